"""The days that have ended: the recent ones in memory, and all the others in the archive."""

import datetime as dt
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from streamcalc.book.book import Book
from streamcalc.engine.closing.archive import Archive
from streamcalc.engine.closing.archived_days import Amendment, ArchivedDays, ArchiveSpan
from streamcalc.engine.closing.input_keys import News
from streamcalc.engine.closing.policies import MOST_CLOSES_SIZED
from streamcalc.market.calendar import WEEKDAYS, weekday_on_or_after
from streamcalc.market.day import (
    DAYS_KEPT,
    Calculated,
    MarketDay,
    RecordedDay,
    Session,
    Spells,
    settle,
    subject_of,
    with_only,
)
from streamcalc.market.records import Close, Figure, ReferenceRate, Weights


@dataclass(frozen=True, slots=True)
class KeptDays:
    recorded: list[RecordedDay] = field(default_factory=list)
    span: ArchiveSpan = field(default_factory=ArchiveSpan)


@dataclass(slots=True)
class OpenFigures:
    """What the open day has so far of its official figures, and of its equity indices' closes."""

    official: list[Figure] = field(default_factory=list)
    calculated: dict[str, Calculated] = field(default_factory=dict)


class PastDays:
    """An ordinary close never reads the archive, so a worker need not have it at hand to go on."""

    def __init__(self, book: Book, kept: KeptDays, today: OpenFigures, archive: Archive) -> None:
        self.today, self.recorded, self.archive = today, kept.recorded, archive
        self.shared: dict[Hashable, Any] = {}
        self.is_looking_back = False
        self._timetable, self._pips = book.settings.timetable(), book.settings.pips
        first_base_date = min(index.base_date for index in book.whole.definitions)
        self._earliest_needed = WEEKDAYS.day_before(first_base_date, DAYS_KEPT)
        self._span = kept.span
        # A month of a large book's days, and as many of a small book's as a discrepancy sizes.
        cached = min(max(MOST_CLOSES_SIZED // len(book.whole.published), 32), 600)
        self._older = ArchivedDays(
            archive, kept.span, self._settled_after, self.shared.clear, cached
        )
        self._staged: dict[dt.date, dict[str, Calculated]] = defaultdict(dict)
        self._settle_all()

    @property
    def eve(self) -> MarketDay | None:
        """The day before those in memory."""
        return self._span.eve

    @property
    def first(self) -> dt.date | None:
        """The earliest day that is kept."""
        return self._span.first or (self.recorded[0].date if self.recorded else None)

    def is_recent(self, day: dt.date) -> bool:
        return self.eve is None or day > self.eve.date

    def market_on(self, day: dt.date) -> MarketDay | None:
        return self._days.get(day) or (self._older.settled(day) if self.is_looking_back else None)

    def settled(self, day: dt.date) -> MarketDay:
        """Empty, for a day that is not at hand."""
        eve = self.eve
        return eve if eve and eve.date == day else self.market_on(day) or MarketDay(day)

    def fixings_on(self, day: dt.date) -> MarketDay:
        return self._days.get(day) or self._span.fixings.get(day) or self.settled(day)

    def newest_first(self) -> Iterator[tuple[RecordedDay, MarketDay]]:
        return ((day, self._days[day.date]) for day in reversed(self.recorded))

    def has_fixings(self, day: dt.date) -> bool:
        return day not in self._timetable.fixing_holidays

    def close(self, session: Session, spells: Spells, figures: list[Figure]) -> list[News]:
        """`figures` come with the day's end. Returns them as `amend` does."""
        earlier, today = self.today.official, self.today
        self.recorded.append(RecordedDay(session, spells, earlier or figures, today.calculated))
        self._settle(self.recorded[-1])
        today.official, today.calculated = [], {}
        if earlier and figures:
            return self.amend(figures, session.date)
        return [(record, None) for record in figures]

    @contextmanager
    def including(self, session: Session) -> Iterator[None]:
        """For a while, the open day is one of them, as it would be if it ended now."""
        self.recorded.append(RecordedDay(session, {}, self.today.official, self.today.calculated))
        self._settle(self.recorded[-1])
        try:
            yield
        finally:
            del self._days[self.recorded.pop().date]
            last = self._days[self.recorded[-1].date] if self.recorded else self.eve
            self.latest = last or MarketDay(dt.date.min)
            self.shared.clear()

    @contextmanager
    def looking_back(self, is_wanted: bool = True) -> Iterator[None]:
        """For a while, the archived days are at hand too."""
        self.is_looking_back = is_wanted
        try:
            yield
        finally:
            self.is_looking_back = False
            self._older.forget_cached()

    def amend(self, corrections: Iterable[Figure], open_day: dt.date) -> list[News]:
        """Settles the days again. Returns each record that is news, and what it replaces."""
        latest = {subject_of(record): record for record in corrections}
        held = self._held({weekday_on_or_after(record.date) for record in latest.values()})
        news = [(new, held.get(key)) for key, new in latest.items() if held.get(key) != new]
        older: dict[dt.date, list[Figure]] = defaultdict(list)
        for record, _ in news:
            due = weekday_on_or_after(record.date)
            if self.eve is None:
                self._reach_back_to(due, open_day)
            if day := next((day for day in self.recorded if day.date == due), None):
                day.official.append(record)
            elif self._older.can_amend(due, self._earliest_needed):
                older[due].append(record)
            elif isinstance(record, Weights | ReferenceRate):
                self._keep_in_force(record, older)
        if older:
            self._older.amend({day: partial(_with_figures, new) for day, new in older.items()})
        self._settle_all()
        return list(news)

    def recorded_on(self, day: dt.date) -> RecordedDay:
        recent = (each for each in self.recorded if each.date == day)
        return next(recent, None) or self._older.recorded(day) or RecordedDay(Session(day))

    def take_history(self, days: Sequence[RecordedDay], open_day: dt.date) -> None:
        """Of a day that the calculator saw itself, it takes only the series that were unknown."""
        own_from = self._span.own_from = self._span.own_from or self.first or open_day
        amendments: dict[dt.date, Amendment] = {
            day.date: partial(_replaced_by if day.date < own_from else _filled_in_from, day)
            for day in days
            if day.date < open_day and WEEKDAYS.is_open(day.date)
        }
        if amendments and self.eve is None:
            self._reach_back_to(min(amendments), open_day)
        for place, day in enumerate(self.recorded):
            if day.date < open_day and (amend := amendments.pop(day.date, None)):
                self.recorded[place] = amend(day, self._days.get(day.date) or MarketDay(day.date))
        if amendments:
            self._older.amend(amendments)
        self._settle_all()
        self.archive_old_days(
            but=len(self.recorded) - sum(d.date < open_day for d in self.recorded)
        )

    def stage(self, day: dt.date, symbol: str, close: Calculated) -> None:
        """A close that the book has calculated from its members."""
        self._staged[day][symbol] = close

    def post_staged(self) -> list[News]:
        """Returns what has changed for the hedged indices, as if a vendor had corrected it."""
        staged, self._staged = self._staged, defaultdict(dict)
        news = [each for day, closes in staged.items() for each in self._changes(day, closes)]
        for day in self.recorded if staged else ():
            day.calculated |= staged.get(day.date, {})
        if older := {
            d: partial(_with_closes, c) for d, c in staged.items() if not self.is_recent(d)
        }:
            self._older.amend(older)
        if staged.keys() == {self.latest.date} and not older:
            self.latest.take_calculated(staged[self.latest.date])
        elif staged:
            self._settle_all()
        return news

    def archive_old_days(self, but: int = 0) -> None:
        while len(self.recorded) > DAYS_KEPT + but:
            oldest = self.recorded.pop(0)
            self._older.add(oldest, self._days.pop(oldest.date))

    def _held(self, dates: set[dt.date]) -> dict[tuple[dt.date, str, str], Figure]:
        eve = self.eve or MarketDay(dt.date.min)
        older = filter(None, (self._older.recorded(day) for day in sorted(dates)))
        figures: list[Figure] = [*eve.weights.values(), *eve.rates.values()]
        figures += (record for day in (*older, *self.recorded) for record in day.official)
        return {subject_of(record): record for record in figures}

    def _keep_in_force(
        self, record: Weights | ReferenceRate, older: dict[dt.date, list[Figure]]
    ) -> None:
        """Its own day is not kept, but it holds until it is replaced."""
        first = self._span.own_from if self._span.inherited else self._span.first
        first = first or self.recorded[0].date
        if self.is_recent(first):
            self.recorded[0].official.append(record)
        else:
            older[first].append(record)
        name = f"{record.currency}:{record.name}" if isinstance(record, ReferenceRate) else ""
        for day in self._span.fixings.values():
            if isinstance(record, ReferenceRate) and (
                day.rates.get(name, record).date <= record.date <= day.date
            ):
                day.rates = day.rates | {name: record}

    def _changes(self, day: dt.date, closes: Mapping[str, Calculated]) -> Iterator[News]:
        for symbol, new in closes.items():
            old = self.settled(day).calculated.get(symbol, new)
            if (old.level, old.is_official) != (new.level, new.is_official):
                yield Close(day, symbol, new.level), Close(day, symbol, old.level)
            elif old != new:
                yield Weights(day, symbol, new.weights), Weights(day, symbol, old.weights)

    def _reach_back_to(self, day: dt.date, open_day: dt.date) -> None:
        first = self.recorded[0].date if self.recorded else open_day
        while day < first:
            first = WEEKDAYS.day_before(first)
            self.recorded.insert(0, RecordedDay(Session(first)))

    def _settle_all(self) -> None:
        self._days: dict[dt.date, MarketDay] = {}
        self.latest = self.eve or MarketDay(dt.date.min)
        for day in self.recorded:
            self._settle(day)

    def _settle(self, day: RecordedDay) -> None:
        self.latest = self._days[day.date] = self._settled_after(self.latest, day)
        self.shared.clear()

    def _settled_after(self, eve: MarketDay, day: RecordedDay) -> MarketDay:
        fixing_time = self._timetable.fixing_of(day.date) if self.has_fixings(day.date) else None
        return settle(eve, day, fixing_time, self._pips)


def _with_figures(figures: list[Figure], day: RecordedDay, _: MarketDay) -> RecordedDay:
    return replace(day, official=[*day.official, *figures])


def _with_closes(closes: dict[str, Calculated], day: RecordedDay, _: MarketDay) -> RecordedDay:
    return replace(day, calculated=day.calculated | closes)


def _replaced_by(history: RecordedDay, day: RecordedDay, _: MarketDay) -> RecordedDay:
    """What the book has calculated and published stays."""
    session = replace(history.session, ticked_in=dict.fromkeys(history.session.ticks, 0))
    session.anchors = {0: {series: spot for series, (_, spot) in session.spots.items()}}
    return replace(history, session=session, calculated=history.calculated | day.calculated)


def _filled_in_from(history: RecordedDay, day: RecordedDay, settled: MarketDay) -> RecordedDay:
    new, own = (
        with_only(history, lambda kind, name: name not in getattr(settled, kind)),
        day.session,
    )
    tables = "ticks", "spots", "spots_by_fixing", "points", "value_dates"
    session = replace(
        own, **{name: getattr(new.session, name) | getattr(own, name) for name in tables}
    )
    session.ticked_in = dict.fromkeys(new.session.ticks, 0) | own.ticked_in
    session.anchors = {0: settled.spots} | own.anchors
    return replace(day, session=session, official=[*day.official, *new.official])
