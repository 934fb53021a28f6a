"""The recent closed days, kept so that an official record can still reach its day late."""

import datetime as dt
from collections.abc import Iterable, Iterator, Mapping

from streamcalc.market.day import MarketDay, Session, settle, subject_of
from streamcalc.market.records import Dated, Pair, ReferenceRate, Weights
from streamcalc.market.schedule import ONE_DAY, weekday_on_or_after, weekday_on_or_before
from streamcalc.market.timetable import Timetable

DAYS_KEPT = 10


class History:
    """`floor` stands for all the days before `sessions`. It is None until one has been dropped."""

    def __init__(
        self,
        timetable: Timetable,
        pips: Mapping[Pair, float],
        floor: MarketDay | None = None,
        sessions: Iterable[Session] = (),
    ) -> None:
        self._timetable = timetable
        self._pips = pips
        self.floor = floor
        self.sessions = list(sessions)
        self._settle_all()

    def market_on(self, day: dt.date) -> MarketDay | None:
        return self._days.get(day)

    def newest_first(self) -> Iterator[tuple[Session, MarketDay]]:
        return ((session, self._days[session.date]) for session in reversed(self.sessions))

    def close(self, session: Session) -> None:
        self.sessions.append(session)
        self._settle(session)

    def amend(self, corrections: Iterable[Dated], open_day: dt.date) -> list[Dated]:
        """Settles the kept days again, with each record in its own. Returns those that are news."""
        held = {subject_of(record): record for kept in self.sessions for record in kept.dated}
        latest = {subject_of(record): record for record in corrections}
        news = [record for subject, record in latest.items() if held.get(subject) != record]
        for record in news:
            day = weekday_on_or_after(record.date)
            if self.floor is None:
                self._reach_back_to(day, open_day)
            if session := next((kept for kept in self.sessions if kept.date == day), None):
                session.dated.append(record)
            elif isinstance(record, Weights | ReferenceRate):
                # These hold until they are replaced, so an old one may still be in force.
                self.sessions[0].dated.append(record)
        self._settle_all()
        return news

    def forget_old_days(self) -> None:
        while len(self.sessions) > DAYS_KEPT:
            self.floor = self._days.pop(self.sessions.pop(0).date)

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
