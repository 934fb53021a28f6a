"""Which exchange a symbol seems to trade on, from its name and the days that have no price."""

import datetime as dt
import re
from typing import NamedTuple

from streamcalc.analysis.advice import some_days
from streamcalc.analysis.arrivals import Arrivals
from streamcalc.market.calendar import is_weekday, weekdays_from
from streamcalc.market.exchange_library import resolve
from streamcalc.market.exchanges import ExchangeCalendar, Mic
from streamcalc.market.records import Currency


class Listing(NamedTuple):
    currency: Currency
    mic: Mic | None


_WELL_KNOWN = {
    Listing("USD", "XNYS"): "SPX GSPC SP500 SPY US500 NDX IXIC DJI DJIA RUT",
    Listing("USD", None): "WORLD ACWI EAFE",
    Listing("EUR", "XETR"): "DAX GDAXI",
    Listing("EUR", "XPAR"): "CAC FCHI",
    Listing("EUR", "XAMS"): "AEX",
    Listing("EUR", "XMAD"): "IBEX",
    Listing("EUR", None): "SX5E STOXX50E SXXP",
    Listing("JPY", "XTKS"): "N225 NKY NIKKEI NIKKEI225 TOPIX TPX",
    Listing("GBP", "XLON"): "FTSE UKX FTSE100",
    Listing("CHF", "XSWX"): "SMI SSMI",
    Listing("HKD", "XHKG"): "HSI",
    Listing("AUD", "XASX"): "AXJO AS51",
    Listing("CAD", "XTSE"): "GSPTSE SPTSX",
}


class Guess(NamedTuple):
    """With no `calendar`, `why` says what stands in the way of one."""

    calendar: ExchangeCalendar | None
    why: str


def well_known(symbol: str) -> Listing | None:
    words = re.findall("[A-Z0-9]+", symbol.upper())
    spellings = {*words[:1], "".join(words)}
    return next((each for each, names in _WELL_KNOWN.items() if spellings & {*names.split()}), None)


def likely_exchange(symbol: str, currency: Currency, arrivals: Arrivals, since: dt.date) -> Guess:
    """No calendar is offered that would drop a day with a price."""
    # A feed's ticks may go on through a holiday, so official closes are the better witness.
    closed = arrivals.of(("close", symbol)).keys()
    priced = set(filter(is_weekday, arrivals.priced_days(symbol)))
    if not (days := list(weekdays_from(since, max(priced, default=since)))) or not priced:
        return Guess(None, "if its exchange has holidays")
    if 2 * len(closed) > len(priced):
        priced -= {day for day in priced - closed if min(closed) < day < max(closed)}
    unpriced = [day for day in days if day not in priced]

    def calendar_of(mic: Mic | None) -> ExchangeCalendar | None:
        found = resolve(mic, since.year, days[-1].year + 1) if mic else None
        return found if found and found.knows(since) and found.knows(days[-1]) else None

    def holidays_of(calendar: ExchangeCalendar) -> list[dt.date]:
        return [day for day in days if not calendar.may_be_open(day)]

    known = well_known(symbol)
    if known and (named := calendar_of(known.mic)):
        if traded := [day for day in holidays_of(named) if day in priced]:
            return Guess(None, f"not {named.mic}: that is shut on {some_days(traded)} with a price")
        return Guess(named, "guessed from its name")
    if not unpriced:
        return Guess(None, "if its exchange has holidays")
    calendars = {each: calendar_of(each.mic) for each in _WELL_KNOWN}
    alike = {each: c for each, c in calendars.items() if c and holidays_of(c) == unpriced}
    at_home = [calendar for each, calendar in alike.items() if each.currency == currency]
    fitting, gaps = at_home or [*alike.values()], f"it has no price on {some_days(unpriced)}"
    if len(fitting) == 1:
        return Guess(fitting[0], f"guessed, as {gaps}")
    mics = " or ".join(each.mic for each in fitting)
    return Guess(None, f"{gaps}, which {f'fits {mics}' if mics else 'fits no common exchange'}")
