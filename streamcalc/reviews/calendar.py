"""The days of a review."""

import calendar
import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass

import QuantLib as ql  # noqa: N813

from streamcalc.market.schedule import ONE_DAY

RECONSTITUTION_MONTHS, QUARTER_ENDS, ISTOXX_MONTHS = (3, 9), (3, 6, 9, 12), (1, 4, 7, 10)
NOTICE_DAYS = 10


class TradingDays:
    def __init__(self, exchange: ql.Calendar, holidays: Iterable[dt.date]) -> None:
        self._exchange = exchange
        self._holidays = frozenset(holidays)

    @classmethod
    def of_new_york(cls, holidays: Iterable[dt.date] = ()) -> "TradingDays":
        return cls(ql.UnitedStates(ql.UnitedStates.NYSE), holidays)

    @classmethod
    def of_europe(cls, holidays: Iterable[dt.date] = ()) -> "TradingDays":
        return cls(ql.TARGET(), holidays)

    def nearest(self, day: dt.date, step: int) -> dt.date:
        """The day itself if it trades, else the next one that way."""
        while day in self._holidays or not self._exchange.isBusinessDay(ql.Date.from_date(day)):
            day += step * ONE_DAY
        return day

    def before(self, day: dt.date, count: int) -> dt.date:
        for _ in range(count):
            day = self.nearest(day - ONE_DAY, -1)
        return day

    def announcement(self, rebalance: dt.date) -> dt.date:
        """The last day that leaves ten full ones before a Bloomberg rebalance."""
        return self.before(rebalance, NOTICE_DAYS + 1)


@dataclass(frozen=True, slots=True)
class IstoxxDays:
    """Each is a cut-off, except the last three."""

    enterprise_values: dt.date
    scores: dt.date
    emissions: dt.date
    prices: dt.date  # and the parent index and the risk model
    announcement: dt.date
    implementation: dt.date
    effective: dt.date


def istoxx_days(year: int, month: int, days: TradingDays) -> IstoxxDays:
    first = dt.date(year, month, 1)
    second_friday = first + ((calendar.FRIDAY - first.weekday()) % 7 + 7) * ONE_DAY
    month_before = days.nearest(first - ONE_DAY, -1)
    implementation = days.nearest(second_friday + 7 * ONE_DAY, -1)
    return IstoxxDays(
        enterprise_values=dt.date(year - 1, 12, 31),
        scores=days.before(month_before, 5),
        emissions=month_before,
        prices=days.nearest(second_friday - 2 * ONE_DAY, -1),
        announcement=days.nearest(second_friday, -1),
        implementation=implementation,
        effective=days.nearest(implementation + ONE_DAY, 1),
    )
