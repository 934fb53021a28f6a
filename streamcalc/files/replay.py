"""A tape through the engine."""

from collections.abc import Callable, Iterator

from streamcalc.engine.frame import Frame
from streamcalc.engine.outputs import Output, Reject
from streamcalc.engine.player import Player
from streamcalc.errors import RecordError
from streamcalc.files.tape import Tape
from streamcalc.market.extent import Reach
from streamcalc.market.instants import Instant


class Replay:
    def __init__(self, player: Player, tape: Tape, until: Instant | None = None) -> None:
        self.player = player
        self.tape = tape
        self.end = tape.extent.end(player.timetable)
        if until is not None and until < self.end.time:
            self.end = Reach(until)
        self.played = 0
        self.skipped = 0  # from before the state that the player started with

    def frames(
        self, on_reject: Callable[[Reject], None] = lambda reject: None
    ) -> Iterator[tuple[Frame, Output]]:
        for reject in self.tape.rejects():
            on_reject(reject)
        refusals = self.player.sequencer.refusals
        for cut in self._play(on_reject):
            for record, place, error in refusals:
                on_reject(self.tape.reject(record, None, place, error))
            refusals.clear()
            if cut:
                yield cut

    def _play(self, on_reject: Callable[[Reject], None]) -> Iterator[tuple[Frame, Output] | None]:
        """None is a pause between frames, so that a long interval's refusals do not pile up."""
        player, sequencer = self.player, self.player.sequencer
        start = sequencer.progress
        for due, place, _, record, received in self.tape:
            if due <= start.time and start.has_framed(record, due):
                self.skipped += 1
                continue
            if due > self.end.time:
                break
            yield from player.before(due)
            if sequencer.refusals:
                yield None
            self.played += 1
            try:
                sequencer.accept(record, received, place)
            except RecordError as error:
                on_reject(self.tape.reject(record, received, place, error))
        yield from player.through(self.end)
