"""An index's calculation days and monthly rolls."""

import calendar
from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from functools import lru_cache

ONE_DAY = timedelta(days=1)


def is_weekday(day: date) -> bool:
    return day.weekday() < calendar.SATURDAY


@lru_cache(maxsize=256)
def weekday_on_or_after(day: date) -> date:
    return day if is_weekday(day) else day + (7 - day.weekday()) * ONE_DAY


def weekday_on_or_before(day: date) -> date:
    return day if is_weekday(day) else day - (day.weekday() - calendar.FRIDAY) * ONE_DAY


def next_weekday(day: date) -> date:
    return weekday_on_or_after(day + ONE_DAY)


def weekdays_from(first: date, last: date) -> Iterator[date]:
    day = weekday_on_or_after(first)
    while day <= last:
        yield day
        day = next_weekday(day)


@lru_cache(maxsize=256)
def month_end(day: date) -> date:
    return day.replace(day=calendar.monthrange(day.year, day.month)[1])


def months_before(day: date, months: int) -> date:
    """The same date, or the month's last if it has no such date."""
    year, month = divmod(day.year * 12 + day.month - 1 - months, 12)
    last = month_end(date(year, month + 1, 1))
    return last.replace(day=min(day.day, last.day))


class Schedule:
    """Monday to Friday less `holidays`, rolling on each month's last such day or its roll date."""

    def __init__(self, holidays: Iterable[date] = (), roll_dates: Iterable[date] = ()) -> None:
        self._holidays = frozenset(holidays)
        self._rolls = {(roll.year, roll.month): roll for roll in roll_dates}
        # Every index of a book asks these at every close, and most share one schedule.
        self.day_after = lru_cache(maxsize=64)(self._day_after)
        self.day_before = lru_cache(maxsize=1024)(self._day_before)
        self.period = lru_cache(maxsize=64)(self._period)

    def is_calculation_day(self, day: date) -> bool:
        return is_weekday(day) and day not in self._holidays

    def _day_after(self, day: date) -> date:
        day += ONE_DAY
        while not self.is_calculation_day(day):
            day += ONE_DAY
        return day

    def _day_before(self, day: date) -> date:
        day -= ONE_DAY
        while not self.is_calculation_day(day):
            day -= ONE_DAY
        return day

    def is_roll(self, day: date) -> bool:
        return day == self.roll_of_month(day)

    def _period(self, day: date) -> tuple[date, date]:
        """The last roll before `day`, and the first on or after it."""
        roll = self.roll_of_month(day)
        if day <= roll:
            return self.roll_of_month(day.replace(day=1) - ONE_DAY), roll
        following = self.roll_of_month(month_end(day) + ONE_DAY)
        # A month that is all holidays has no roll of its own.
        return (roll, following) if following >= day else self.period(self.day_after(day))

    def roll_of_month(self, day: date) -> date:
        month = day.year, day.month
        if month not in self._rolls:
            self._rolls[month] = self.day_before(month_end(day) + ONE_DAY)
        return self._rolls[month]
