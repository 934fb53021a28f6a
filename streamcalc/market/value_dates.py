"""When an FX trade settles, and whether the calendars know enough to say."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache, lru_cache
from typing import Any, TypeAlias

from streamcalc.market.holiday_tables import SETTLES_WITH, TABLES
from streamcalc.market.records import Currency

ListedHolidays: TypeAlias = Mapping[Currency, Mapping[int, Iterable[date]]]  # by year

# A quarter, and the month and few days by which a forward's value date runs ahead.
NOTICE_OF_END = timedelta(days=92 + 35)
FIRST_YEAR, _LAST_YEAR = 1901, 2199  # of QuantLib's dates
_NEXT_DAY_AGAINST_USD = ("CAD", "TRY", "PHP", "RUB")
_OBSERVING_US_HOLIDAYS = ("MXN", "CLP", "ARS")


@dataclass(frozen=True, slots=True)
class Gap:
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


class Calendars:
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
        ql = _quantlib()
        foreign = [currency for currency in (one, other) if currency != "USD"]
        lag = 1 if len(foreign) == 1 and foreign[0] in _NEXT_DAY_AGAINST_USD else 2
        counted = [
            self._open_in(currency, "USD" if currency in _OBSERVING_US_HOLIDAYS else currency)
            for currency in foreign
        ]
        latest = max(each.advance(ql.Date.from_date(traded), lag, ql.Days) for each in counted)
        settles: date = self._open_in(one, other, "USD").adjust(latest, ql.Following).to_date()
        return settles

    def _one_month_date(self, one: Currency, other: Currency, spot: date) -> date:
        """Modified following, and from a month's last business day to the next month's."""
        if not FIRST_YEAR <= spot.year < _LAST_YEAR:  # a record may state any date
            raise OverflowError(f"the value date {spot} is beyond the calendars")
        ql, calendar = _quantlib(), self._open_in(one, other, "USD")
        start = ql.Date.from_date(spot)
        month_later = calendar.advance(start, 1, ql.Months, ql.ModifiedFollowing, True)
        if month_later <= start:  # the book has shut the whole month
            month_later = calendar.advance(start, 1, ql.Days)
        settles: date = month_later.to_date()
        return settles

    def _gaps(self, currency: Currency, first: date, last: date) -> tuple[Gap, ...]:
        """Those between two days. A currency that settles with others has theirs."""
        return tuple(
            gap
            for year in range(first.year, last.year + 1)
            if year not in self._listed.get(currency, ())
            for code in SETTLES_WITH.get(currency, (currency,))
            for gap in self._gap_in(code, year, last)
        )

    def _gap_in(self, currency: Currency, year: int, last: date) -> Iterator[Gap]:
        if year in self._listed.get(currency, ()):
            return
        if (table := TABLES.get(currency)) is None or year > table.last_day.year:
            yield Gap(currency, year, date(year, 1, 1))
        elif table.last_day < min(last, date(year, 12, 31)):
            yield Gap(currency, year, table.last_day + timedelta(days=1))
        elif not table.is_complete(year):
            yield Gap(currency, year)

    def _joined(self, *currencies: Currency) -> Any:
        """Open when all of the currencies are."""
        ql = _quantlib()
        # A holiday added to one of QuantLib's own calendars would hold for the whole process.
        listed = ql.BespokeCalendar("listed")
        calendars = [listed]
        for code in (*currencies, *(c for each in currencies for c in SETTLES_WITH.get(each, ()))):
            if code == "USD":
                calendars.append(ql.UnitedStates(ql.UnitedStates.FederalReserve))
            else:
                name = TABLES[code].quantlib_name if code in TABLES else "WeekendsOnly"
                calendars.append(getattr(ql, name)())
            for days in self._listed.get(code, {}).values():
                for day in days:
                    listed.addHoliday(ql.Date.from_date(day))
        return ql.JointCalendar(calendars)


QUANTLIB_ALONE = Calendars()


def _quantlib() -> Any:
    import QuantLib  # only one method needs it, and it is slow to load

    return QuantLib
