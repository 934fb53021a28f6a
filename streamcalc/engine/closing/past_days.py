"""The days that have ended.

The recent ones are whole, so that a late record can reach its day. Of older ones, only what the
methods look back on is kept.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from streamcalc.engine.closing.input_keys import News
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
)
from streamcalc.market.records import Close, Figure, Pair, ReferenceRate, Weights
from streamcalc.market.timetable import Timetable

DAYS_ARCHIVED = 900  # three years of monthly figures, and three months of spots before the first


@dataclass(slots=True)
class KeptDays:
    recorded: list[RecordedDay] = field(default_factory=list)
    eve: MarketDay | None = None  # the day before those, once one has been dropped
    archive: dict[dt.date, MarketDay] = field(default_factory=dict)  # spots and rates alone


@dataclass(slots=True)
class OpenFigures:
    """What the open day has so far of its official figures, and of its equity indices' closes."""

    official: list[Figure] = field(default_factory=list)
    calculated: dict[str, Calculated] = field(default_factory=dict)


class PastDays:
    def __init__(
        self, timetable: Timetable, pips: Mapping[Pair, float], kept: KeptDays, today: OpenFigures
    ) -> None:
        self.today = today
        self._timetable = timetable
        self._pips = pips
        self._staged: dict[dt.date, dict[str, Calculated]] = defaultdict(dict)
        self.kept, self.recorded = kept, kept.recorded
        self.shared: dict[Hashable, Any] = {}
        self._settle_all()

    def market_on(self, day: dt.date) -> MarketDay | None:
        return self._days.get(day)

    def settled(self, day: dt.date) -> MarketDay:
        """Empty, for a day that is no longer kept whole."""
        eve = self.kept.eve
        return self._days.get(day) or (eve if eve and eve.date == day else MarketDay(day))

    def fixings_on(self, day: dt.date) -> MarketDay:
        return self._days.get(day) or self.kept.archive.get(day) or MarketDay(day)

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
            last = self._days[self.recorded[-1].date] if self.recorded else self.kept.eve
            self.latest = last or MarketDay(dt.date.min)
            self.shared.clear()

    def amend(self, corrections: Iterable[Figure], open_day: dt.date) -> list[News]:
        """Settles the kept days again. Returns each record that is news, and what it replaces."""
        held = {subject_of(record): record for day in self.recorded for record in day.official}
        if eve := self.kept.eve:
            in_force: list[Figure] = [*eve.weights.values(), *eve.rates.values()]
            held = {subject_of(record): record for record in in_force} | held
        latest = {subject_of(record): record for record in corrections}
        news = [
            (new, held.get(subject)) for subject, new in latest.items() if held.get(subject) != new
        ]
        for record, _ in news:
            due = weekday_on_or_after(record.date)
            if eve is None:
                self._reach_back_to(due, open_day)
            if day := next((day for day in self.recorded if day.date == due), None):
                day.official.append(record)
            elif isinstance(record, Weights | ReferenceRate):
                # These hold until they are replaced, so an old one may still be in force.
                self.recorded[0].official.append(record)
                if isinstance(record, ReferenceRate):
                    self._amend_archive(record)
        self._settle_all()
        return list(news)

    def stage(self, day: dt.date, symbol: str, close: Calculated) -> None:
        """A close that the book has calculated from its members."""
        self._staged[day][symbol] = close

    def post_staged(self) -> list[News]:
        """Returns what has changed for the hedged indices, as if a vendor had corrected it."""
        staged, self._staged = self._staged, defaultdict(dict)
        news = [each for day, closes in staged.items() for each in self._changes(day, closes)]
        for day in self.recorded if staged else ():
            day.calculated |= staged.get(day.date, {})
        if staged.keys() == {self.latest.date}:
            self.latest.take_calculated(staged[self.latest.date])
        elif staged:
            self._settle_all()
        return news

    def forget_old_days(self) -> None:
        archive = self.kept.archive
        while len(self.recorded) > DAYS_KEPT:
            eve = self.kept.eve = self._days.pop(self.recorded.pop(0).date)
            archive[eve.date] = MarketDay(eve.date, spots=eve.spots, rates=eve.rates)
        while len(archive) > DAYS_ARCHIVED:
            del archive[next(iter(archive))]

    def _changes(self, day: dt.date, closes: Mapping[str, Calculated]) -> Iterator[News]:
        for symbol, new in closes.items():
            old = self.settled(day).calculated.get(symbol, new)
            if (old.level, old.is_official) != (new.level, new.is_official):
                yield Close(day, symbol, new.level), Close(day, symbol, old.level)
            elif old != new:
                yield Weights(day, symbol, new.weights), Weights(day, symbol, old.weights)

    def _amend_archive(self, rate: ReferenceRate) -> None:
        name = f"{rate.currency}:{rate.name}"
        for day in self.kept.archive.values():
            if day.rates.get(name, rate).date <= rate.date <= day.date:
                day.rates = day.rates | {name: rate}

    def _reach_back_to(self, day: dt.date, open_day: dt.date) -> None:
        first = self.recorded[0].date if self.recorded else open_day
        while day < first:
            first = WEEKDAYS.day_before(first)
            self.recorded.insert(0, RecordedDay(Session(first)))

    def _settle_all(self) -> None:
        self._days: dict[dt.date, MarketDay] = {}
        self.latest = self.kept.eve or MarketDay(dt.date.min)
        for day in self.recorded:
            self._settle(day)

    def _settle(self, day: RecordedDay) -> None:
        fixing_time = self._timetable.fixing_of(day.date) if self.has_fixings(day.date) else None
        self.latest = settle(self.latest, day, fixing_time, self._pips)
        self._days[day.date] = self.latest
        self.shared.clear()
