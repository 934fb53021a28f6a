"""What became of a replay's fixes, and what of its input had no effect."""

from collections.abc import Iterable, Iterator
from itertools import islice

from streamcalc.inputs.fixes import Fix, in_words
from streamcalc.inputs.replay import Replay
from streamcalc.market.instants import rfc3339

_MOST_NAMED = 10


def input_notes(replay: Replay) -> list[str]:
    """Once it has been played, and while its input is open."""
    return [*_of_fixes(replay), *_of_overrides(replay), *_of_commands(replay)]


def _of_fixes(replay: Replay) -> Iterator[str]:
    source, fixes = replay.sorted_input, replay.sorted_input.fixes

    def named(some: Iterable[Fix]) -> Iterator[str]:
        return (f"{source.where(fix.place)}: {in_words(fix.record)}" for fix in some)

    if source.has_fix_files:
        yield f"The fixes replaced {fixes.replaced:,} record{'s' * (fixes.replaced != 1)}."
    unmatched = (fix for fix in fixes if not fix.matches)
    yield from _listed("These fixes matched nothing, and are ordinary input:", named(unmatched))
    too_early = (f for f in fixes if f.matches and replay.is_in_state(f.record, f.first_due))
    yield from _listed(
        "These fixes stand in for records from before the state, which keeps what it had. "
        "Replay from an earlier one:",
        named(too_early),
    )


def _of_overrides(replay: Replay) -> Iterator[str]:
    source = replay.sorted_input
    yield from _listed(
        "A record with no `received` comes at its day's end, so these lose to another value that "
        "was received later. If they are the right ones, give their file with --fixes:",
        (
            f"{source.where(each.loser)}: {in_words(each.record)} is overridden by "
            f"{source.where(each.winner)}"
            for each in source.overrides(replay.end.time)
        ),
    )


def _of_commands(replay: Replay) -> Iterator[str]:
    source, obeyed_to = replay.sorted_input, replay.engine.sequencer.progress.commands_to
    refused = (f"{each.source}: {each.reason}" for each in replay.refused_commands)
    yield from _listed("These commands were rejected, and changed nothing:", refused)
    yield from _listed(
        "These commands are left out, as they come after the replay's end:",
        (
            f"{source.where(place)}: {command.action} {command.index} at {rfc3339(due)}"
            for due, place, command in source.commands()
            if due > obeyed_to
        ),
    )


def _listed(heading: str, lines: Iterator[str]) -> Iterator[str]:
    if shown := list(islice(lines, _MOST_NAMED)):
        rest = sum(1 for _ in lines)
        yield "\n  ".join([heading, *shown, *[f"... and {rest:,} more"] * bool(rest)])
