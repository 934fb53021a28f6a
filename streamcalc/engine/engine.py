"""The whole engine, for records that come in the order in which they fall due."""

from collections.abc import Iterator

from streamcalc.book.book import Book
from streamcalc.engine.calculator import Calculator
from streamcalc.engine.frame import Frame
from streamcalc.engine.published import Output
from streamcalc.engine.sequencing.sequencer import Sequencer
from streamcalc.market.extent import Watermark
from streamcalc.market.instants import DAWN, Instant

_NOTHING: Iterator[tuple[Frame, Output]] = iter(())
_ADVANCE_EVERY = 25_000  # records, so that the sequencer can thin out a long interval


class Engine:
    def __init__(self, book: Book, resumed: tuple[Sequencer, Calculator] | None = None) -> None:
        self.timetable = book.settings.timetable()
        self.sequencer, self.calculator = resumed or (Sequencer(book), Calculator(book))
        self._next_cut = DAWN
        self._since_advance = 0

    def before(self, due: Instant, records: int = 1) -> Iterator[tuple[Frame, Output]]:
        """All that precedes records due from then. Exhaust it before accepting them."""
        self._since_advance += records
        if due <= self._next_cut and self._since_advance < _ADVANCE_EVERY:
            return _NOTHING
        self._next_cut, self._since_advance = self.timetable.cut_at_or_after(due), 0
        return self.through(Watermark(due - 1))

    def through(self, watermark: Watermark) -> Iterator[tuple[Frame, Output]]:
        for frame in self.sequencer.advance(watermark):
            yield frame, self.calculator.apply(frame)
