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
        player, accept = self.player, self.player.sequencer.accept
        start = player.sequencer.progress
        for delivery in self.tape:
            if delivery.time <= start.time and start.has_framed(delivery.record, delivery.time):
                self.skipped += 1
                continue
            if delivery.time > self.end.time:
                break
            yield from player.before(delivery.time)
            self.played += 1
            try:
                accept(delivery.record, delivery.received)
            except RecordError as error:
                on_reject(
                    self.tape.reject(delivery.record, delivery.received, delivery.place, error)
                )
        yield from player.through(self.end)
