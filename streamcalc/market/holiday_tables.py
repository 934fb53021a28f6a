"""Which of QuantLib's calendars each currency settles by, and how far each can be trusted.

QuantLib lists lunar and proclaimed holidays year by year, and does not say where a list ends. These
are the ranges of version 1.44. A later version does not widen them, so it cannot lead an index to
rest on a year that nobody has looked at.

A year from 2000 on is `incomplete` if QuantLib is open on a weekday that is a public holiday in the
library holidays 0.111, unless exchange_calendars 4.13 has a session on it by 2026. USD is exempt,
since the Federal Reserve opens on the Friday before a Saturday's holiday.
"""

from datetime import date
from typing import NamedTuple

FIRST_EXAMINED = 2000


class HolidayTable(NamedTuple):
    """Past `last_day` its list has run out. `incomplete` is years, like "2008 2014-2018 2025-"."""

    quantlib_name: str
    incomplete: str = ""
    last_day: date = date.max

    def is_complete(self, year: int) -> bool:
        for span in self.incomplete.split():
            first, dash, last = span.partition("-")
            if int(first) <= year <= int((last or date.max.year) if dash else first):
                return False
        return year >= FIRST_EXAMINED


# A list that stops at 2026 serves until a holiday is missed, mostly the Lunar New Year of 2027.
TABLES = {
    "USD": HolidayTable("UnitedStates"),
    "EUR": HolidayTable("TARGET"),
    "JPY": HolidayTable("Japan"),
    "GBP": HolidayTable("UnitedKingdom"),
    "CHF": HolidayTable("Switzerland"),
    "CAD": HolidayTable("Canada"),
    "AUD": HolidayTable("Australia"),
    "NZD": HolidayTable("NewZealand", "", date(2052, 12, 31)),
    "SEK": HolidayTable("Sweden"),
    "NOK": HolidayTable("Norway"),
    "DKK": HolidayTable("Denmark"),
    "ISK": HolidayTable("Iceland"),
    "ILS": HolidayTable("Israel", "2001 2038", date(2050, 12, 31)),
    "HKD": HolidayTable("HongKong", "2000-2003 2012", date(2027, 2, 5)),
    "SGD": HolidayTable(
        "Singapore", "2000-2003 2005 2008 2010-2011 2014-2018 2020", date(2027, 12, 31)
    ),
    "KRW": HolidayTable("SouthKorea", "2000-2003 2025-", date(2050, 12, 31)),
    "TWD": HolidayTable("Taiwan", "2000-2001 2006 2010 2025-2026", date(2027, 2, 3)),
    "CNY": HolidayTable("China", "2000-2003", date(2027, 2, 3)),
    "INR": HolidayTable("India", "2000-2005 2014-2018 2021-2022", date(2027, 2, 5)),
    "IDR": HolidayTable("Indonesia", "2000-2004 2009 2014", date(2027, 1, 4)),
    "THB": HolidayTable(
        "Thailand", "2001-2004 2006-2007 2017-2018 2021 2023 2025-2026", date(2027, 2, 5)
    ),
    "MYR": HolidayTable("Malaysia", "2000-2014 2027", date(2027, 12, 31)),
    "PHP": HolidayTable("Philippines", "2000-2019 2027", date(2027, 12, 31)),
    "SAR": HolidayTable("SaudiArabia", "2000-2003 2010 2015-2016 2018 2029", date(2029, 12, 31)),
    "ZAR": HolidayTable("SouthAfrica", "2006 2008 2011 2014 2016 2019"),
    "BRL": HolidayTable("Brazil"),
    "MXN": HolidayTable("Mexico", "2006"),
    "CLP": HolidayTable("Chile", "2000-2006 2010"),
    "ARS": HolidayTable("Argentina", "2000-"),
    "BWP": HolidayTable("Botswana", "2000-"),
    "PLN": HolidayTable("Poland", "2018 2025-"),
    "CZK": HolidayTable("CzechRepublic"),
    "HUF": HolidayTable("Hungary", "2001-"),
    "RON": HolidayTable("Romania", "2018-"),
    "TRY": HolidayTable("Turkey", "2000-2003 2011 2015 2027-2032", date(2034, 12, 31)),
    "RUB": HolidayTable("Russia", "2000-"),
    "UAH": HolidayTable("Ukraine", "2000-2022"),
    "RSD": HolidayTable("Serbia", "2007-"),
}
# Offshore yuan settles only when both the mainland and Hong Kong are open.
SETTLES_WITH = {"CNH": ("CNY", "HKD")}
