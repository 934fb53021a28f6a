"""The whole engine, for records that come in the order in which they fall due."""

from collections.abc import Callable, Iterator

from streamcalc.book.book import Book
from streamcalc.engine.calculator import Calculator
from streamcalc.engine.frame import Frame
from streamcalc.engine.published import Output
from streamcalc.engine.sequencing.sequencer import Sequencer
from streamcalc.market.extent import Watermark
from streamcalc.market.instants import DAWN, Instant
from streamcalc.market.timetable import Timetable

_NOTHING: Iterator[tuple[Frame, Output]] = iter(())
_ADVANCE_EVERY = 25_000  # records, so that the sequencer can thin out a long interval


class Engine:
    """`part_of` gives the part of a new book that the calculator is to take."""

    def __init__(
        self,
        sequencer: Sequencer,
        calculator: Calculator,
        part_of: Callable[[Book], Book] = lambda book: book,
    ) -> None:
        self.sequencer, self.calculator = sequencer, calculator
        self._part_of = part_of
        self._next_cut = DAWN
        self._since_advance = 0

    @property
    def timetable(self) -> Timetable:
        return self.sequencer.timetable

    def before(self, due: Instant, records: int = 1) -> Iterator[tuple[Frame, Output]]:
        """All that precedes records due from then. Exhaust it before accepting them."""
        self._since_advance += records
        is_within_frame = due <= min(self._next_cut, self.sequencer.commands.next_due)
        if is_within_frame and self._since_advance < _ADVANCE_EVERY:
            return _NOTHING
        self._next_cut, self._since_advance = self.timetable.cut_at_or_after(due), 0
        return self.through(Watermark(due - 1))

    def through(self, watermark: Watermark) -> Iterator[tuple[Frame, Output]]:
        sequencer = self.sequencer
        while True:
            for frame in sequencer.advance(watermark):
                yield frame, self.calculator.apply(frame)
            book = sequencer.book
            if (of_commands := sequencer.cut_for_commands(watermark)) is None:
                return
            if sequencer.book is not book:
                self._next_cut = DAWN
                self.calculator.change_book(self._part_of(sequencer.book), of_commands)
            yield of_commands, self.calculator.apply(of_commands)
