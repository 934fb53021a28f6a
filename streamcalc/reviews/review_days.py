"""The days of a review."""

import calendar
import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass

from streamcalc.market.calendar import ONE_DAY, Calendar

RECONSTITUTION_MONTHS, QUARTER_ENDS, ISTOXX_MONTHS = (3, 9), (3, 6, 9, 12), (1, 4, 7, 10)
NOTICE_DAYS = 10


def new_york_days(holidays: Iterable[dt.date]) -> Calendar:
    return Calendar.of_quantlib("UnitedStates", "NYSE").without(holidays)


def european_days(holidays: Iterable[dt.date]) -> Calendar:
    return Calendar.of_quantlib("TARGET").without(holidays)


def announcement_of(rebalance: dt.date, days: Calendar) -> dt.date:
    """The last day that leaves ten full ones before a Bloomberg rebalance."""
    return days.day_before(rebalance, NOTICE_DAYS + 1)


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


def istoxx_days(year: int, month: int, days: Calendar) -> IstoxxDays:
    first = dt.date(year, month, 1)
    second_friday = first + ((calendar.FRIDAY - first.weekday()) % 7 + 7) * ONE_DAY
    month_before = days.day_before(first)
    implementation = days.on_or_before(second_friday + 7 * ONE_DAY)
    return IstoxxDays(
        enterprise_values=dt.date(year - 1, 12, 31),
        scores=days.day_before(month_before, 5),
        emissions=month_before,
        prices=days.on_or_before(second_friday - 2 * ONE_DAY),
        announcement=days.on_or_before(second_friday),
        implementation=implementation,
        effective=days.day_after(implementation),
    )
