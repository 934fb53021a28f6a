"""Signs that a replay's numbers, though calculated, are not the ones that were wanted."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

from streamcalc.book.book import Book
from streamcalc.engine.frame import Frame
from streamcalc.engine.outputs import Output, ResetEvent
from streamcalc.market.day import subject_of
from streamcalc.market.records import Dated

LONG_GAP = 7  # closes in a row; markets do shut for a week
_MOST_NAMED = 10


@dataclass(slots=True)
class _Gap:
    first: date
    last: date
    closes: int = 1


class Doubts:
    def __init__(self, book: Book) -> None:
        self._unhedged = {index.id for index in book.indices}
        self._opened: set[str] = set()
        self._gaps: dict[str, dict[str, _Gap]] = {}  # by index and input, those still open
        self._longest: dict[str, _Gap] = {}  # by input
        self._conflicts = 0
        self._first_conflict = ""

    def add(self, frame: Frame, output: Output) -> None:
        seen: dict[tuple[date, str, str], Dated] = {}
        for record in frame.dated:
            day, kind, name = subject = subject_of(record)
            if seen.setdefault(subject, record) != record:
                self._conflicts += 1
                self._first_conflict = self._first_conflict or f"the {kind} of {name} on {day}"
        for close in output.closes:
            before, gaps = self._gaps.pop(close.index, {}), {}
            for name, _, source in (fallback.rpartition(": ") for fallback in close.fallbacks):
                if source == "previous":
                    gap = gaps[name] = before.get(name) or _Gap(close.date, close.date, 0)
                    gap.last, gap.closes = close.date, gap.closes + 1
                    if gap.closes >= max(LONG_GAP, self._longest.get(name, gap).closes):
                        self._longest[name] = gap
            if gaps:
                self._gaps[close.index] = gaps
        for event in output.events:
            if isinstance(event, ResetEvent):
                self._opened.add(event.index)
                if event.forwards:
                    self._unhedged.discard(event.index)

    def __iter__(self) -> Iterator[str]:
        for name, gap in list(self._longest.items())[:_MOST_NAMED]:
            yield (
                f"{name} has no data from {gap.first} to {gap.last}, so {gap.closes:,} closes in "
                "a row rest on an older figure."
            )
        if unhedged := sorted(self._unhedged & self._opened):
            more = ", ..." if len(unhedged) > _MOST_NAMED else ""
            yield (
                f"Nothing was hedged in {', '.join(unhedged[:_MOST_NAMED])}{more}. "
                "Is underlying_currency or weights missing?"
            )
        if self._conflicts:
            yield (
                f"The input gives some official figures twice, and differently ({self._conflicts:,}"
                f" times). The later record was used. The first is {self._first_conflict}."
            )
