"""Where the simulated equities trade. There are three exchanges, as each takes time to load."""

from collections.abc import Iterable
from datetime import date

from streamcalc.market.exchanges import ExchangeCalendar, Mic
from streamcalc.market.records import Currency
from streamcalc.stored.book import book_of

NEW_YORK, LONDON, TOKYO = "XNYS", "XLON", "XTKS"
_ELSEWHERE = {"USD": NEW_YORK, "CAD": NEW_YORK, "JPY": TOKYO}


def exchanges_of(currencies: Iterable[Currency]) -> tuple[Mic, ...]:
    return tuple(sorted({_ELSEWHERE.get(code, LONDON) for code in currencies}))


def calendars_from(base_date: date, mics: tuple[Mic, ...]) -> dict[Mic, ExchangeCalendar]:
    """By way of a book, so that they are the very dates that the market's own book will have."""
    index = {"id": "SIM", "currency": "USD", "base_date": base_date, "base_level": 1}
    return book_of({"equity_index": [index | {"exchange": mics}]}, "the simulation").calendars
