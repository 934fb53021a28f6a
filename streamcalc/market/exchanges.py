"""When an exchange trades, as plain data that can be stored with a book."""

import datetime as dt
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from operator import itemgetter
from typing import NamedTuple, TypeAlias

from streamcalc.market.calendar import ONE_DAY, is_weekday
from streamcalc.market.instants import DAY, MINUTE, Instant, datetime_of

Mic: TypeAlias = str  # a market identifier code, such as XNYS
Hours: TypeAlias = tuple[int, ...]  # each opening and closing, in minutes from midnight UTC

LACK_OF_HOLIDAYS = "the exchange holidays of"
_EPOCH = dt.date(1970, 1, 1)
_YEAR = dt.timedelta(weeks=52)


class Feed(NamedTuple):
    """An underlying, and the exchanges by whose sessions it is judged, if any."""

    symbol: str
    mics: tuple[Mic, ...] = ()

    @property
    def name(self) -> str:
        return "\n".join((self.symbol, *self.mics))

    @classmethod
    def named(cls, name: str) -> "Feed":
        symbol, *mics = name.split("\n")
        return cls(symbol, tuple(mics))


@dataclass(frozen=True)
class ExchangeCalendar:
    """It knows the days from `first` to `last`. Each entry of `hours` holds until the next."""

    mic: Mic
    first: dt.date
    last: dt.date
    holidays: tuple[dt.date, ...]
    hours: tuple[tuple[dt.date, Hours], ...]

    def knows(self, day: dt.date) -> bool:
        return self.first <= day <= self.last

    def may_be_open(self, day: dt.date) -> bool:
        """True of every weekday that it does not know, so ask `knows` where that matters."""
        return is_weekday(day) and day not in self._shut

    def sessions_on(self, day: dt.date) -> Iterator[tuple[Instant, Instant]]:
        """A lunch break makes two."""
        if self.knows(day) and self.may_be_open(day):
            times = [(day - _EPOCH).days * DAY + each * MINUTE for each in self._hours_on(day)]
            yield from zip(times[::2], times[1::2], strict=True)

    def extended_by(self, other: "ExchangeCalendar") -> "ExchangeCalendar":
        """With the days that only the other knows. Nothing that this one knows is changed."""
        holidays = (day for day in other.holidays if not self.knows(day))
        hours = {day: each for day, each in other.hours if not self.knows(day)} | dict(self.hours)
        if other.last > self.last:
            hours[self.last + ONE_DAY] = other._hours_on(self.last + ONE_DAY)
        span = min(self.first, other.first), max(self.last, other.last)
        return ExchangeCalendar(
            self.mic,
            *span,
            tuple(sorted({*self.holidays, *holidays})),
            tuple(sorted(hours.items())),
        )

    def with_listed(self, years: Mapping[int, Iterable[dt.date]]) -> "ExchangeCalendar":
        """A listed year that follows its last becomes known, with the hours of the year before."""
        calendar = self
        while (year := (calendar.last + ONE_DAY).year) in years:
            again = [(day + _YEAR, each) for day, each in calendar.hours]
            calendar = calendar.extended_by(
                replace(calendar, last=dt.date(year, 12, 31), hours=tuple(again))
            )
        listed = (day for days in years.values() for day in days)
        return replace(calendar, holidays=tuple(sorted({*calendar.holidays, *listed})))

    @property
    def lack(self) -> str:
        """What an index lacks once this has run out."""
        year = (self.last + ONE_DAY).year
        return f"{LACK_OF_HOLIDAYS} {year} in [book.exchange_holidays.{self.mic}]"

    @cached_property
    def _shut(self) -> frozenset[dt.date]:
        return frozenset(self.holidays)

    def _hours_on(self, day: dt.date) -> Hours:
        return self.hours[max(bisect_right(self.hours, day, key=itemgetter(0)) - 1, 0)][1]


@dataclass(frozen=True, slots=True)
class Exchanges:
    """Answers for an underlying that trades on any of some exchanges."""

    calendars: Mapping[Mic, ExchangeCalendar]

    def are_known(self, mics: Iterable[Mic], day: dt.date) -> bool:
        return all(mic in self.calendars and self.calendars[mic].knows(day) for mic in mics)

    def are_shut(self, mics: tuple[Mic, ...], day: dt.date) -> bool:
        """False unless it is certain."""
        known = mics and all(mic in self.calendars for mic in mics)
        return bool(known) and not any(self.calendars[mic].may_be_open(day) for mic in mics)

    def open_since(self, mics: Iterable[Mic], now: Instant) -> Instant | None:
        """The start of the session that `now` is in, if there is one."""
        today = datetime_of(now).date()
        sessions = (
            session
            for mic in mics
            for day in (today - ONE_DAY, today, today + ONE_DAY)
            for session in self.calendars[mic].sessions_on(day)
        )
        return min((start for start, end in sessions if start <= now <= end), default=None)

    def have_opened(self, mics: Iterable[Mic], day: dt.date, now: Instant) -> bool:
        known = (self.calendars[mic] for mic in mics if mic in self.calendars)
        return any(start <= now for each in known for start, _ in each.sessions_on(day))
