"""When an FX trade settles, and whether the calendars know enough to say."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache, lru_cache, reduce
from itertools import chain
from operator import and_
from typing import TypeAlias

from streamcalc.market.calendar import Calendar, month_end, months_after
from streamcalc.market.holiday_tables import SETTLES_WITH, TABLES
from streamcalc.market.records import Currency

ListedHolidays: TypeAlias = Mapping[Currency, Mapping[int, Iterable[date]]]  # by year

# A quarter, and the month and few days by which a forward's value date runs ahead.
NOTICE_OF_END = timedelta(days=92 + 35)
FIRST_YEAR, _LAST_YEAR = 1901, 2199  # of QuantLib's dates
_NEXT_DAY_AGAINST_USD = ("CAD", "TRY", "PHP", "RUB")
_OBSERVING_US_HOLIDAYS = ("MXN", "CLP", "ARS")


@dataclass(frozen=True, slots=True)
class CalendarGap:
    """A year for which a calendar lacks some holidays or, with `unknown_from`, has run out."""

    currency: Currency
    year: int
    unknown_from: date | None = None

    @property
    def remedy(self) -> str:
        return f"the holidays of {self.year} in [book.settlement_holidays.{self.currency}]"

    def __str__(self) -> str:
        if self.unknown_from is None:
            return (
                f"The calendar of {self.currency} may lack holidays of {self.year}, and is used as "
                f"it is, so a value date may be wrong. List {self.remedy}."
            )
        return (
            f"{self.currency} has no calendar from {self.unknown_from}. An index that needs such a "
            "value date waits, unless its records carry value_date, and even then the roll's date "
            f"is an estimate. List {self.remedy}."
        )


class SettlementCalendars:
    """QuantLib's, with the holidays that a book lists. A year that is listed counts as complete.

    A date is always given. Where `gaps` has one, each weekday that is no known holiday is open.
    """

    def __init__(self, listed: ListedHolidays | None = None) -> None:
        self._listed = listed or {}
        # Every index of a book asks the same of these at every close.
        self.spot_date = lru_cache(maxsize=65536)(self._spot_date)
        self.one_month_date = lru_cache(maxsize=65536)(self._one_month_date)
        self.gaps = lru_cache(maxsize=4096)(self._gaps)
        self._open_in = cache(self._joined)

    def _spot_date(self, one: Currency, other: Currency, traded: date) -> date:
        foreign = [currency for currency in (one, other) if currency != "USD"]
        lag = 1 if len(foreign) == 1 and foreign[0] in _NEXT_DAY_AGAINST_USD else 2
        counted = [
            self._open_in(currency, "USD" if currency in _OBSERVING_US_HOLIDAYS else currency)
            for currency in foreign
        ]
        latest = max(each.day_after(traded, lag) for each in counted)
        return self._open_in(one, other, "USD").on_or_after(latest)

    def _one_month_date(self, one: Currency, other: Currency, spot: date) -> date:
        """Modified following, and from a month's last business day to the next month's."""
        if not FIRST_YEAR <= spot.year < _LAST_YEAR:  # a record may state any date
            raise OverflowError(f"the value date {spot} is beyond the calendars")
        calendar, month_later = self._open_in(one, other, "USD"), months_after(spot, 1)
        settles = calendar.on_or_before(month_end(month_later))
        if calendar.day_after(spot) <= month_end(spot):
            settles = min(settles, calendar.on_or_after(month_later))
        return settles if settles > spot else calendar.day_after(spot)  # the month is all holidays

    def _gaps(self, currency: Currency, first: date, last: date) -> tuple[CalendarGap, ...]:
        """Those between two days. A currency that settles with others has theirs."""
        return tuple(
            gap
            for year in range(first.year, last.year + 1)
            if year not in self._listed.get(currency, ())
            for code in SETTLES_WITH.get(currency, (currency,))
            for gap in self._gap_in(code, year, last)
        )

    def _gap_in(self, currency: Currency, year: int, last: date) -> Iterator[CalendarGap]:
        if year in self._listed.get(currency, ()):
            return
        if (table := TABLES.get(currency)) is None or year > table.last_day.year:
            yield CalendarGap(currency, year, date(year, 1, 1))
        elif table.last_day < min(last, date(year, 12, 31)):
            yield CalendarGap(currency, year, table.last_day + timedelta(days=1))
        elif not table.is_complete(year):
            yield CalendarGap(currency, year)

    def _joined(self, *currencies: Currency) -> Calendar:
        """Open when all of the currencies are."""
        codes = [*currencies, *(c for each in currencies for c in SETTLES_WITH.get(each, ()))]
        years = (days for code in codes for days in self._listed.get(code, {}).values())
        return reduce(and_, map(_in_quantlib, codes)).without(chain.from_iterable(years))


QUANTLIB_ALONE = SettlementCalendars()


@cache
def _in_quantlib(currency: Currency) -> Calendar:
    if currency == "USD":
        return Calendar.of_quantlib("UnitedStates", "FederalReserve")
    table = TABLES.get(currency)
    return Calendar.of_quantlib(table.quantlib_name if table else "WeekendsOnly")
