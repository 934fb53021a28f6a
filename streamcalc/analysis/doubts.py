"""Signs that a replay's numbers, though calculated, are not the ones that were wanted."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Any

from streamcalc.book.book import Book
from streamcalc.engine.frame import Frame
from streamcalc.engine.outputs import Output, ResetEvent
from streamcalc.files.replay import Replay
from streamcalc.market.currencies import TRADED
from streamcalc.market.day import MarketDay, subject_of
from streamcalc.market.fx import series_of
from streamcalc.market.records import Dated
from streamcalc.methods.method import Index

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
        self._named = {
            code: index.id
            for index in book.indices
            for code in index.named_currencies
            if code not in TRADED
        }
        self._conflicts = 0
        self._first_conflict = ""

    def add(self, frame: Frame, output: Output) -> None:
        seen: dict[tuple[date, str, str], Dated] = {}
        for record in frame.dated:
            day, kind, name = subject = subject_of(record)
            if seen.setdefault(subject, record) != record:
                self._conflicts += 1
                self._first_conflict = (
                    self._first_conflict or f"the {kind} of {name.replace(':', ' ')} on {day}"
                )
        for close in (close for close in output.closes if close.revision == 0):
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
                for trade in event.forwards if self._named else ():
                    self._named.pop(trade.currency, None)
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
                f"The input gives {self._conflicts:,} of its official figures again with another "
                f"value, which was used. The first is {self._first_conflict}."
            )
        for code, index_id in sorted(self._named.items())[:_MOST_NAMED]:
            yield f"{index_id} names the currency {code}, which nothing knows of. A typo?"


class TomorrowNextSigns:
    """Some vendors quote a TN outright as spot less the points, which would reverse the carry."""

    def __init__(self) -> None:
        self._days: Counter[str] = Counter()
        self._opposed: Counter[str] = Counter()

    def add(self, market: MarketDay) -> None:
        for series in (series for series in market.fx_sources if series.endswith("TN")):
            overnight, month = market.points[series], market.points.get(series_of(series[:6], "1M"))
            if month and overnight.premium and month.premium:
                is_same_sign = (overnight.premium > 0) == (month.premium > 0)
                self._days[overnight.pair] += 1
                self._opposed[overnight.pair] += is_same_sign != (overnight.pair == month.pair)

    def __iter__(self) -> Iterator[str]:
        for pair, days in self._days.items():
            if self._opposed[pair] > 0.75 * days:
                yield (
                    f"The TN premium of {pair} has the opposite sign to its 1M premium on "
                    f"{self._opposed[pair]:,} of {days:,} days. Is it quoted as spot less the "
                    "points? It must be spot plus the points."
                )


def why_stopped(index: Index[Any], replay: Replay) -> str | None:
    standing = replay.player.calculator.standings[index.id]
    if standing.fault:
        return f"is suspended. {standing.fault}"
    if standing.lacks:
        return (
            f"is waiting to close {standing.next_day(index)}. It lacks {'; '.join(standing.lacks)}."
        )
    if standing.closed is None and not replay.tape.extent.has_prices:
        return f"is waiting. It lacks a close or tick of {index.underlying}."
    if standing.closed is None:
        return f"has not started: the input ends before its base date, {index.base_date}, closes."
    return None
