"""When an FX trade settles."""

from datetime import date
from functools import cache, lru_cache
from typing import Any

from streamcalc.market.records import Currency

# QuantLib's name for each currency's calendar. Apart from the dollar's, its default is used.
CALENDARS = {
    "USD": "UnitedStates",
    "EUR": "TARGET",
    "JPY": "Japan",
    "GBP": "UnitedKingdom",
    "CHF": "Switzerland",
    "CAD": "Canada",
    "AUD": "Australia",
    "NZD": "NewZealand",
    "SEK": "Sweden",
    "NOK": "Norway",
    "DKK": "Denmark",
    "ISK": "Iceland",
    "ILS": "Israel",
    "HKD": "HongKong",
    "SGD": "Singapore",
    "KRW": "SouthKorea",
    "TWD": "Taiwan",
    "CNY": "China",
    "CNH": "China",
    "INR": "India",
    "IDR": "Indonesia",
    "THB": "Thailand",
    "MYR": "Malaysia",
    "PHP": "Philippines",
    "SAR": "SaudiArabia",
    "ZAR": "SouthAfrica",
    "BRL": "Brazil",
    "MXN": "Mexico",
    "CLP": "Chile",
    "ARS": "Argentina",
    "BWP": "Botswana",
    "PLN": "Poland",
    "CZK": "CzechRepublic",
    "HUF": "Hungary",
    "RON": "Romania",
    "TRY": "Turkey",
    "RUB": "Russia",
    "UAH": "Ukraine",
    "RSD": "Serbia",
}
_NEXT_DAY_AGAINST_USD = ("CAD", "TRY", "PHP", "RUB")
_OBSERVING_US_HOLIDAYS = ("MXN", "CLP", "ARS")


@lru_cache(maxsize=65536)
def spot_date(one: Currency, other: Currency, traded: date) -> date:
    """A currency with no calendar is taken to be open on every weekday."""
    ql = _quantlib()
    foreign = [currency for currency in (one, other) if currency != "USD"]
    lag = 1 if len(foreign) == 1 and foreign[0] in _NEXT_DAY_AGAINST_USD else 2
    counted = [
        _calendar(currency, "USD" if currency in _OBSERVING_US_HOLIDAYS else currency)
        for currency in foreign
    ]
    latest = max(calendar.advance(ql.Date.from_date(traded), lag, ql.Days) for calendar in counted)
    settles: date = _calendar(one, other, "USD").adjust(latest, ql.Following).to_date()
    return settles


@lru_cache(maxsize=65536)
def one_month_date(one: Currency, other: Currency, spot: date) -> date:
    """Modified following, and from a month's last business day to the next month's."""
    ql, calendar = _quantlib(), _calendar(one, other, "USD")
    month_later = calendar.advance(
        ql.Date.from_date(spot), 1, ql.Months, ql.ModifiedFollowing, True
    )
    settles: date = month_later.to_date()
    return settles


@cache
def _calendar(*currencies: Currency) -> Any:
    """Open when all of the currencies are."""
    ql = _quantlib()
    calendars = [
        ql.UnitedStates(ql.UnitedStates.FederalReserve)
        if currency == "USD"
        else getattr(ql, CALENDARS.get(currency, "WeekendsOnly"))()
        for currency in currencies
    ]
    return ql.JointCalendar(*calendars)


def _quantlib() -> Any:
    import QuantLib  # only one method needs it, and it is slow to load

    return QuantLib
