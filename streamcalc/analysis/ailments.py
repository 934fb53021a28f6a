"""What is wrong with an index, and what to do about it. `status` and the dashboard both show it."""

import shlex
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from os.path import commonprefix
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

from streamcalc.analysis.discrepancies import Discrepancies, Discrepancy
from streamcalc.book.book import Published
from streamcalc.engine.calculator import Calculator
from streamcalc.engine.closing.standing import Standing
from streamcalc.indices.equity.close import abridged
from streamcalc.indices.equity.index import Variant
from streamcalc.market.exchanges import LACK_OF_HOLIDAYS, Feed
from streamcalc.market.instants import SECOND, Instant, rfc3339

# The most pressing first.
Kind: TypeAlias = Literal[
    "impossible", "waiting", "suspended", "stale", "preliminary", "discrepancy", "recalculating"
]
_Words: TypeAlias = tuple[str, ...]

_NEAR_DEADLINE = 3600 * SECOND
_LACKS_OF_THE_BOOK = LACK_OF_HOLIDAYS, "a withholding rate"
_PUBLISH, _APPLY = ("publish", "FILE"), ("apply", "BOOK")
_GIVE_HISTORY = (*_APPLY, "--history", "INPUT")
_NAME_AN_INDEX = "restate", "resume"


class ServiceAddress(NamedTuple):
    broker: str
    prefix: str


@dataclass(frozen=True, slots=True)
class Ailment:
    """What is wrong with `count` indices, and the shell commands that mend it, in their order.

    In a command, FILE, BOOK and INPUT stand for files. `basis_points` is a discrepancy's largest
    move.
    """

    kind: Kind
    problem: str
    remedy: str
    count: int
    indices: tuple[str, ...]
    commands: tuple[str, ...]
    command_count: int
    basis_points: float | None

    def abridged(self, most: int) -> "Ailment":
        return replace(self, indices=self.indices[:most], commands=self.commands[:most])


@dataclass(frozen=True, slots=True)
class _Finding:
    """It names no index, so it is equal for all that share a cause."""

    kind: Kind
    problem: str
    remedy: str
    steps: tuple[_Words, ...] = ()
    basis_points: float | None = field(default=None, compare=False)


def trouble_of(standing: Standing[Any]) -> str | None:
    """What keeps it from its next close."""
    if suspension := standing.suspension:
        return f"{suspension.cause.by} has suspended it: {suspension.cause.reason}"
    if standing.recalculation and not standing.is_stuck:
        return f"It is being calculated again from {standing.recalculation.since}."
    return standing.fault or (f"It lacks {'; '.join(standing.lacks)}." if standing.lacks else None)


def is_preliminary(index: Published, standing: Standing[Any]) -> bool:
    return bool((close := standing.preliminary) and index.schedule.is_open(close.date))


class Diagnosis:
    """Of a calculator at one moment. It reads nothing from the archive."""

    def __init__(
        self,
        calculator: Calculator,
        now: Instant,
        discrepancies: Discrepancies,
        service: ServiceAddress | None = None,
    ) -> None:
        self._calculator, self._now, self._discrepancies = calculator, now, discrepancies
        self._address = ("--broker", service.broker, "--prefix", service.prefix) if service else ()
        self._topic = f"{service.prefix}.reference" if service else "the reference topic"

    def of(self, indices: Iterable[Published]) -> list[Ailment]:
        """One for each cause, the most pressing first."""
        shared: dict[_Finding, list[Published]] = {}
        moves: dict[_Finding, list[float]] = {}
        for index in indices:
            for finding in self._findings(index):
                shared.setdefault(finding, []).append(index)
                if finding.basis_points is not None:
                    moves.setdefault(finding, []).append(finding.basis_points)
        ailments = []
        for finding, own in shared.items():
            commands = tuple(c for step in finding.steps for c in self._commands(step, own))
            ailments.append(
                Ailment(
                    *(finding.kind, finding.problem, finding.remedy),
                    count=len(own),
                    indices=tuple(index.id for index in own),
                    commands=commands,
                    command_count=len(commands),
                    basis_points=max(moves.get(finding, ()), key=abs, default=None),
                )
            )
        kinds = get_args(Kind)
        return sorted(ailments, key=lambda each: (kinds.index(each.kind), -each.count))

    def _findings(self, index: Published) -> Iterator[_Finding]:
        standing = self._calculator.closes.standing_of(index)
        if problem := trouble_of(standing):
            yield self._stopped(index, standing, problem)
        else:
            if self._calculator.is_stale(index):
                yield self._stale(index)
            if is_preliminary(index, standing):
                yield from self._preliminary(index, standing)
        job = standing.recalculation
        left = [d for d in self._discrepancies.of(index.id) if not (job and job.since <= d.date)]
        if left:
            yield self._discrepancy(left)

    def _stopped(self, index: Published, standing: Standing[Any], problem: str) -> _Finding:
        if suspension := standing.suspension:
            remedy = "When that is put right, resume it. It makes the closes that it missed."
            step = "resume", "--reason", f"put right: {suspension.cause.reason}"
            return _Finding("suspended", problem, remedy, (step,))
        if not standing.is_stuck:
            remedy = "Nothing. Its levels go on when it has caught up."
            return _Finding("recalculating", problem, remedy)
        if standing.fault:
            remedy = (
                f"Find the figure that is wrong, and send the right one to {self._topic}. It then "
                "makes the closes that it missed."
            )
            return _Finding("impossible", problem, remedy, (_PUBLISH,))
        return _Finding("waiting", problem, *self._remedy_for_lacks(index, standing))

    def _remedy_for_lacks(
        self, index: Published, standing: Standing[Any]
    ) -> tuple[str, tuple[_Words, ...]]:
        calculator, lacks = self._calculator, standing.lacks
        closes, days = calculator.closes, calculator.days
        of_book = [lack for lack in lacks if lack.startswith(_LACKS_OF_THE_BOOK)]
        if len(of_book) == len(lacks):
            return "List that in the book, and apply the book.", (_APPLY,)
        day = standing.without_preliminary().next_day(closes.closer_of(index))
        if days.eve and days.first and day < days.first:
            remedy = f"{day} is not kept: the service goes back to {days.first}. Give it the days"
            return f"{remedy} from then as history, with the book that it runs.", (_GIVE_HISTORY,)
        beneath = calculator.book.calculated.get(index.underlying)
        if beneath and not isinstance(index, Variant) and trouble_of(closes.standing_of(beneath)):
            return f"It rests on {beneath.id}, and goes on when that does.", ()
        remedy = f"Send what it lacks to {self._topic}. It then makes the closes that it missed."
        if of_book:
            return f"List {'; '.join(of_book)} in the book. {remedy}", (_APPLY, _PUBLISH)
        return remedy, (_PUBLISH,)

    def _stale(self, index: Published) -> _Finding:
        marker, stale = self._calculator.marker, self._calculator.state.today.feeds.stale
        names = [] if isinstance(index, Variant) else marker.levels.resting_on(stale)[index.id]
        spots = marker.marks.rates.spots
        feeds = [spots[n].pair if n in spots else Feed.named(n).symbol for n in names]
        problem = f"No ticks are coming for {', '.join(feeds) or 'too many of its members'}."
        remedy = "Check the feed. Until it ticks, the levels rest on its last values."
        return _Finding("stale", problem, remedy)

    def _preliminary(self, index: Published, standing: Standing[Any]) -> Iterator[_Finding]:
        """An ordinary evening has many, so only near the deadline is it an ailment."""
        assert standing.preliminary
        close, calculator = standing.preliminary, self._calculator
        deadline = calculator.timetable.deadline_of(close.date)
        if self._now < deadline - _NEAR_DEADLINE:
            return
        figures = calculator.closes.closer_of(index).awaited(close.before, close.date)
        missing = "; ".join(abridged([name for name, has_come in figures.items() if not has_come]))
        is_past = self._now > deadline
        problem = (
            f"Its close of {close.date} is still preliminary, for want of {missing or 'a figure'}. "
            f"The deadline {'was' if is_past else 'is'} {rfc3339(deadline)}."
        )
        remedy = f"Send what it awaits to {self._topic}, or its close becomes final on fallbacks."
        if is_past:
            remedy = f"The service is behind: see that a worker runs and keeps up. {remedy}"
        yield _Finding("preliminary", problem, remedy, (_PUBLISH,))

    def _discrepancy(self, standing: Sequence[Discrepancy]) -> _Finding:
        """To restate from the oldest mends them all."""
        oldest, later = standing[0], len(standing) - 1
        problem = f"Its closes stand, despite late news: {'; '.join(oldest.records)}."
        if later:
            problem += f" So they do for {later:,} later day{'s' * (later > 1)}."
        reason = f"a correction of {oldest.date}"
        restate = "restate", "--from", str(oldest.date), "--reason", reason
        remedy = "Restate it, or add --closes-stand to leave the closes and mend only the state."
        steps: tuple[_Words, ...] = (restate,)
        if any(each.is_impossible for each in standing):
            remedy = f"A late figure gives no close, so first send the right one. {remedy}"
            steps = _PUBLISH, restate
        elif not oldest.can_be_restated:
            remedy = f"{oldest.date} was not kept, so first give the service its history. {remedy}"
            steps = _GIVE_HISTORY, restate
        moves = (each.basis_points for each in standing if each.basis_points is not None)
        return _Finding("discrepancy", problem, remedy, steps, max(moves, key=abs, default=None))

    def _commands(self, step: _Words, indices: Sequence[Published]) -> Iterator[str]:
        action, *rest = step
        if action not in _NAME_AN_INDEX:
            yield shlex.join(("streamcalc", *step, *self._address))
            return
        for name in self._patterns_for(indices):
            option = (f"--index={name}",) if name.startswith("-") else ("--index", name)
            yield shlex.join(("streamcalc", action, *option, *rest, *self._address))

    def _patterns_for(self, indices: Sequence[Published]) -> list[str]:
        """One with a star, if it names these and no others."""
        closer_of = self._calculator.closes.closer_of
        # An equity index is named by any one of its series.
        names = list({closer_of(index): index.id for index in indices}.values())
        start = commonprefix([index.id for index in indices])  # noqa: RUF071 (they are no paths)
        if len(names) == 1 or "*" in start or "?" in start:
            return names
        ids = self._sorted_ids
        after = bisect_left(ids, start) + len(indices)
        return names if after < len(ids) and ids[after].startswith(start) else [f"{start}*"]

    @cached_property
    def _sorted_ids(self) -> list[str]:
        return sorted(index.id for index in self._calculator.book.published)
