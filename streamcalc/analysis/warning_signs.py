"""Signs that a replay's numbers, though calculated, are not the ones that were wanted."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from itertools import islice

from streamcalc.analysis.first_finals import FirstFinals
from streamcalc.book.book import Book, Published
from streamcalc.engine.frame import Frame
from streamcalc.engine.published import Output, Reject, ResetEvent, StatusEvent, SuspectEvent
from streamcalc.indices.equity.index import Variant
from streamcalc.inputs.fixes import in_words
from streamcalc.inputs.replay import Replay
from streamcalc.market.currencies import KNOWN
from streamcalc.market.day import subject_of
from streamcalc.market.records import Action, Close, Dated, Members, Weights
from streamcalc.market.values import bare, nearest, shown
from streamcalc.outputs.destination import Destination

LONG_GAP = 7  # closes in a row; markets do shut for a week
_MOST_NAMED = 10


@dataclass(slots=True)
class _Gap:
    first: date
    last: date
    closes: int = 1


class WarningSigns(Destination):
    def __init__(self, book: Book) -> None:
        self._hedged: set[str] = set()
        self._unhedged_by_choice = {
            index.id for index in book.indices if getattr(index, "hedge_ratio", None) == 0
        }
        self._ids = [index.id for index in book.published]
        self._removed: list[str] = []
        self._finals = FirstFinals(book)
        self._overdue = 0
        self._first_overdue: StatusEvent | None = None
        self._opened: set[str] = set()
        self._gaps: dict[str, dict[str, _Gap]] = {}  # by index and input, those still open
        self._longest: dict[str, _Gap] = {}  # by input
        self._named = {
            code: index.id
            for index in book.indices
            for code in index.named_currencies
            if code not in KNOWN
        }
        self._underlyings = {bare(symbol): symbol for symbol in sorted(book.underlyings)}
        self._symbols = set(book.underlyings)
        self._look_alikes: dict[str, str] = {}
        self._list_ids = {index.list_id for index in book.equity_indices}
        self._listed_for: set[str] = set()
        self._acted_on: set[str] = set()
        self._suspects: dict[str, None] = {}  # their messages
        self._more_suspects = False
        self._calendar_gaps: dict[tuple[str, float], str] = {}  # by currency and year
        self._calendar_ends: dict[str, str] = {}  # by exchange
        self._stale_hedges, self._first_stale_hedge = 0, ""
        self._by_holdings = {
            index.underlying: index.id
            for index in book.indices
            if getattr(index, "coverage_basis", "") == "holdings"
            and index.underlying not in book.calculated
        }
        self._days_with: Counter[tuple[str, str]] = Counter()  # by type of record and symbol
        self._refused = 0
        self._first_refused: Reject | None = None
        self._conflicts = 0
        self._first_conflict = ""

    def take(self, frame: Frame, output: Output) -> None:
        seen: dict[tuple[date, str, str], Dated] = {}
        symbols = {tick.symbol for tick in frame.ticks}
        for record in frame.dated:
            first = seen.setdefault(subject_of(record), record)
            if first is not record and first != record:
                self._conflicts += 1
                self._first_conflict = self._first_conflict or in_words(record)
            if isinstance(record, (Close, Weights)):
                symbols.add(record.symbol)
                if record.symbol in self._by_holdings:
                    self._days_with[record.type, record.symbol] += 1
            elif isinstance(record, Members):
                self._listed_for.add(record.index)
            elif isinstance(record, Action):
                self._acted_on.add(record.symbol)
                self._listed_for.update(filter(None, [record.index]))
        for symbol in symbols - self._symbols:
            self._symbols.add(symbol)
            if (meant := self._underlyings.get(bare(symbol))) is not None:
                self._look_alikes[symbol] = meant
        for close in self._finals.among(output.closes):
            if not (close.fallbacks or self._gaps):
                continue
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
            if isinstance(event, SuspectEvent) and event.cause == "calendar":
                if len(event.subject) == len("USD"):
                    self._calendar_gaps[event.subject, event.value] = event.message
                else:
                    self._calendar_ends[event.subject] = event.message
            elif isinstance(event, SuspectEvent) and event.cause == "stale_sizing":
                self._stale_hedges += 1
                self._first_stale_hedge = self._first_stale_hedge or event.message
            elif isinstance(event, StatusEvent) and event.type == "overdue":
                self._overdue += 1
                self._first_overdue = self._first_overdue or event
            elif isinstance(event, SuspectEvent) and event.message not in self._suspects:
                self._more_suspects = len(self._suspects) == _MOST_NAMED
                if not self._more_suspects:
                    self._suspects[event.message] = None
            elif isinstance(event, ResetEvent):
                self._opened.add(event.index)
                for trade in event.forwards if self._named else ():
                    self._named.pop(trade.currency, None)
                if event.forwards:
                    self._hedged.add(event.index)

    def end_with(self, book: Book) -> None:
        """The book at the replay's end, which an `apply` may have changed."""
        kept, used = {index.id for index in book.published}, book.underlyings
        self._removed = [name for name in self._ids if name not in kept]
        self._list_ids |= {index.list_id for index in book.equity_indices}
        self._look_alikes = {s: meant for s, meant in self._look_alikes.items() if s not in used}

    def take_reject(self, reject: Reject) -> None:
        """Of those that arise in the engine, as a file's own are reported when it is read."""
        if reject.code in (
            "jump",
            "late",
            "too_many_series",
            "unknown_portfolio",
            "wrong_currency",
        ):
            self._refused += 1
            self._first_refused = self._first_refused or reject

    def __iter__(self) -> Iterator[str]:
        if removed := self._removed:
            more = ", ..." * (len(removed) > _MOST_NAMED)
            yield f"An `apply` removed {', '.join(removed[:_MOST_NAMED])}{more} from the book."
        if self._suspects:
            rest = ["... and more. See the events of type suspect."] * self._more_suspects
            yield "\n".join([*self._suspects, *rest])
        for symbol, index_id in islice(self._by_holdings.items(), _MOST_NAMED):
            weighted, closed = (self._days_with[kind, symbol] for kind in ("weights", "close"))
            if 0 < weighted < closed / 2:
                yield (
                    f"{symbol} has weights on {weighted:,} of {closed:,} days, so {index_id} "
                    "cannot see one market move alone, though its coverage_basis is holdings."
                )
        if count := self._stale_hedges:
            yield self._first_stale_hedge + f" So it is with {count - 1:,} more." * (count > 1)
        if gaps := self._calendar_gaps:
            latest = sorted(gaps, key=lambda gap: (-gap[1], gap[0]))
            others = ", ".join(f"{code} {year:.0f}" for code, year in sorted(latest[_MOST_NAMED:]))
            rest = [f"These have gaps too: {others}."] * bool(others)
            yield "\n".join([*(gaps[gap] for gap in latest[:_MOST_NAMED]), *rest])
        yield from self._calendar_ends.values()
        if overdue := self._first_overdue:
            yield (
                f"{self._overdue:,} of the closes went overdue. The first is that of "
                f"{overdue.index} on {overdue.date}, without {'; '.join(overdue.lacks)}."
            )
        for symbol, meant in sorted(self._look_alikes.items())[:_MOST_NAMED]:
            yield f"The input has {shown(symbol)}, which no index uses. Is it meant for {meant}?"
        for name in sorted(self._listed_for - self._list_ids)[:_MOST_NAMED]:
            suggestion = nearest(name, self._list_ids)
            yield f"The input names the list {shown(name)}, which no index follows.{suggestion}"
        if unknown := sorted(self._acted_on - self._symbols):
            named = ", ".join(unknown[:_MOST_NAMED]) + ", ..." * (len(unknown) > _MOST_NAMED)
            yield f"These have corporate actions and no price: {named}. Are they mistyped?"
        for name, gap in list(self._longest.items())[:_MOST_NAMED]:
            yield (
                f"{name} has no data from {gap.first} to {gap.last}, so {gap.closes:,} closes in "
                "a row rest on an older figure."
            )
        if unhedged := sorted(self._opened - self._hedged - self._unhedged_by_choice):
            more = ", ..." if len(unhedged) > _MOST_NAMED else ""
            yield (
                f"Nothing was hedged in {', '.join(unhedged[:_MOST_NAMED])}{more}. "
                "Is underlying_currency or weights missing?"
            )
        if first := self._first_refused:
            yield (
                f"A replay would hold back or refuse {self._refused:,} of the records. The first "
                f"is at {first.source}: {first.reason}"
            )
        if self._conflicts:
            yield (
                f"The input gives {self._conflicts:,} of its official figures again with another "
                f"value, which was used. The first is {self._first_conflict}."
            )
        for code, index_id in sorted(self._named.items())[:_MOST_NAMED]:
            yield f"{index_id} names the currency {code}, which nothing knows of. A typo?"


def why_stopped(index: Published, replay: Replay) -> str | None:
    closes = replay.engine.calculator.closes
    standing = closes.standing_of(index)
    if held := standing.suspension:
        by, reason = held.cause
        return f"was suspended on {held.since} by {by} ({reason}), and has not been resumed."
    if standing.fault:
        return f"is suspended. {standing.fault}"
    if standing.lacks:
        day = standing.without_preliminary().next_day(closes.closer_of(index))
        return f"is waiting to close {day}. It lacks {'; '.join(standing.lacks)}."
    if standing.recalculation:
        reached = f"has reached {standing.closed}" if standing.closed else "has no close yet"
        return f"is still being calculated again, and {reached}."
    if standing.closed is None and not replay.sorted_input.extent.has_prices:
        if isinstance(index, Variant):
            list_id = closes.equities[index.underlying].index.list_id
            return f"is waiting. It lacks a list of the members of {list_id}, or a price."
        return f"is waiting. It lacks a close or tick of {index.underlying}."
    if standing.closed is None:
        return f"has not started: the prices end before its base date, {index.base_date}, closes."
    return None
