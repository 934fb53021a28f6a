"""The closed days.

The recent ones are whole, so that a late record can reach its day. Of older ones, only what the
methods look back on is kept.
"""

import datetime as dt
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any

from streamcalc.market.calendar import ONE_DAY, weekday_on_or_after, weekday_on_or_before
from streamcalc.market.day import DAYS_KEPT, Calculated, MarketDay, Session, settle, subject_of
from streamcalc.market.records import Figure, Pair, ReferenceRate, Weights
from streamcalc.market.timetable import Timetable

DAYS_ARCHIVED = 900  # three years of monthly figures, and three months of spots before the first


class PastDays:
    """`floor` stands for all the days before `sessions`. It is None until one has been dropped."""

    def __init__(
        self,
        timetable: Timetable,
        pips: Mapping[Pair, float],
        floor: MarketDay | None = None,
        sessions: Iterable[Session] = (),
        archive: Iterable[MarketDay] = (),
    ) -> None:
        self._timetable = timetable
        self._pips = pips
        self.floor = floor
        self.sessions = list(sessions)
        self.archive = {day.date: day for day in archive}  # spots and rates alone, oldest first
        self.shared: dict[Hashable, Any] = {}
        self._settle_all()

    def market_on(self, day: dt.date) -> MarketDay | None:
        return self._days.get(day)

    def settled(self, day: dt.date) -> MarketDay:
        """Empty, for a day that is no longer kept whole."""
        floor = self.floor if self.floor and self.floor.date == day else None
        return self._days.get(day) or floor or MarketDay(day)

    def fixings_on(self, day: dt.date) -> MarketDay:
        return self._days.get(day) or self.archive.get(day) or MarketDay(day)

    def newest_first(self) -> Iterator[tuple[Session, MarketDay]]:
        return ((session, self._days[session.date]) for session in reversed(self.sessions))

    def close(self, session: Session) -> None:
        self.sessions.append(session)
        self._settle(session)

    def amend(
        self, corrections: Iterable[Figure], open_day: dt.date
    ) -> list[tuple[Figure, Figure | None]]:
        """Settles the kept days again. Returns each record that is news, and what it replaces."""
        held = {subject_of(record): record for kept in self.sessions for record in kept.dated}
        if self.floor:
            in_force: list[Figure] = [*self.floor.weights.values(), *self.floor.rates.values()]
            held = {subject_of(record): record for record in in_force} | held
        latest = {subject_of(record): record for record in corrections}
        news = [
            (new, held.get(subject)) for subject, new in latest.items() if held.get(subject) != new
        ]
        for record, _ in news:
            day = weekday_on_or_after(record.date)
            if self.floor is None:
                self._reach_back_to(day, open_day)
            if session := next((kept for kept in self.sessions if kept.date == day), None):
                session.dated.append(record)
            elif isinstance(record, Weights | ReferenceRate):
                # These hold until they are replaced, so an old one may still be in force.
                self.sessions[0].dated.append(record)
                if isinstance(record, ReferenceRate):
                    self._amend_archive(record)
        self._settle_all()
        return news

    def post(self, closes: Mapping[dt.date, Mapping[str, Calculated]]) -> None:
        """Adds the closes that the book has calculated from its members."""
        for session in self.sessions if closes else ():
            session.calculated |= closes.get(session.date, {})
        if closes.keys() == {self.latest.date}:
            self.latest.take_calculated(closes[self.latest.date])
        elif closes:
            self._settle_all()

    def forget_old_days(self) -> None:
        while len(self.sessions) > DAYS_KEPT:
            floor = self.floor = self._days.pop(self.sessions.pop(0).date)
            self.archive[floor.date] = MarketDay(floor.date, spots=floor.spots, rates=floor.rates)
        while len(self.archive) > DAYS_ARCHIVED:
            del self.archive[next(iter(self.archive))]

    def _amend_archive(self, rate: ReferenceRate) -> None:
        name = f"{rate.currency}:{rate.name}"
        for day in self.archive.values():
            if day.rates.get(name, rate).date <= rate.date <= day.date:
                day.rates = day.rates | {name: rate}

    def _reach_back_to(self, day: dt.date, open_day: dt.date) -> None:
        first = self.sessions[0].date if self.sessions else open_day
        while day < first:
            first = weekday_on_or_before(first - ONE_DAY)
            self.sessions.insert(0, Session(first))

    def _settle_all(self) -> None:
        self._days: dict[dt.date, MarketDay] = {}
        self.latest = self.floor or MarketDay(dt.date.min)
        for session in self.sessions:
            self._settle(session)

    def _settle(self, session: Session) -> None:
        fixing_time = self._timetable.fixing_of(session.date)
        self.latest = settle(self.latest, session, fixing_time, self._pips)
        self._days[session.date] = self.latest
        self.shared.clear()
