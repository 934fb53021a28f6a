"""The whole engine, for records that come in the order in which they fall due."""

from collections.abc import Iterator

from streamcalc.book.book import Book
from streamcalc.engine.calculator import Calculator
from streamcalc.engine.frame import Frame
from streamcalc.engine.outputs import Output
from streamcalc.engine.sequencer import Sequencer
from streamcalc.engine.snapshot import Snapshot
from streamcalc.market.extent import Reach
from streamcalc.market.instants import DAWN, Instant

_NOTHING: Iterator[tuple[Frame, Output]] = iter(())
_ADVANCE_EVERY = 25_000  # records, so that the sequencer can thin out a long interval


class Player:
    def __init__(self, book: Book, start: Snapshot | None = None) -> None:
        self.timetable = book.settings.timetable()
        self.sequencer = Sequencer(book, start.progress, start.seen) if start else Sequencer(book)
        self.calculator = start.calculator_for(book) if start else Calculator(book)
        self._next_cut = DAWN
        self._since_advance = 0

    def before(self, due: Instant, records: int = 1) -> Iterator[tuple[Frame, Output]]:
        """All that precedes records due from then. Exhaust it before accepting them."""
        self._since_advance += records
        if due <= self._next_cut and self._since_advance < _ADVANCE_EVERY:
            return _NOTHING
        self._next_cut, self._since_advance = self.timetable.cut_at_or_after(due), 0
        return self.through(Reach(due - 1))

    def through(self, reach: Reach) -> Iterator[tuple[Frame, Output]]:
        for frame in self.sequencer.advance(reach):
            yield frame, self.calculator.apply(frame)

    def snapshot(self) -> Snapshot:
        """As of the last frame. It does not hold records that are in no frame yet."""
        sequencer, calculator = self.sequencer, self.calculator
        return Snapshot.of(calculator.book, sequencer.progress, sequencer.screen.seen, [calculator])
