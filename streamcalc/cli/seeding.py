"""The state from which `run` starts a new service."""

import logging
from collections.abc import Callable, Sequence
from pathlib import Path

from streamcalc.analysis.doubts import Doubts, why_stopped
from streamcalc.book.book import Book
from streamcalc.cli.reading import read_tape, report_rejects
from streamcalc.engine.player import Player
from streamcalc.engine.snapshot import Snapshot
from streamcalc.errors import InputError
from streamcalc.files.hints import Hints
from streamcalc.files.replay import Replay
from streamcalc.files.state_file import read_state
from streamcalc.market.instants import NEVER, rfc3339
from streamcalc.service.clocks import wall_time
from streamcalc.service.entry import Clock

log = logging.getLogger(__name__)


def seed_from(
    book: Book, clock: Clock, state: Path | None, history: Sequence[str], hints: Hints
) -> Callable[[], Snapshot] | None:
    """The state in a file, or that of a replay of history, or that of a replay from the file."""

    def seed() -> Snapshot:
        now = wall_time() if clock == "wall" else NEVER
        player = Player(book, read_state(state) if state else None)
        if history:
            _replay(player, history, hints, now)
        progress = player.sequencer.progress
        if progress.time > now:
            raise InputError(
                f"{state} is from {rfc3339(progress.time)}, which the wall clock has not reached"
            )
        log.info("The service starts with %s open.", progress.day or "no day")
        return player.snapshot()

    return seed if state or history else None


def _replay(player: Player, history: Sequence[str], hints: Hints, until: int) -> None:
    doubts = Doubts(player.calculator.book)
    with read_tape(history, hints, player.timetable.due, player.calculator.book) as tape:
        report_rejects(tape)
        replay = Replay(player, tape, until)
        for frame, output in replay.frames():
            doubts.add(frame, output)
    for doubt in doubts:
        log.warning("%s", doubt)
    if left := tape.records - replay.played - replay.skipped:
        log.warning("%d records come after the history's last close. Publish them.", left)
    stuck = [
        f"{index.id} {why_stopped(index, replay)}"
        for index in player.calculator.book.published
        if (standing := player.calculator.standing_of(index)).lacks or standing.fault
    ]
    if stuck:
        raise InputError("\n  ".join(["the history is not enough for every index:", *stuck[:20]]))
