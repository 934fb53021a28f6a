"""Which of a day's official figures have come, for a close that waits for them."""

from collections.abc import Iterable

from streamcalc.market.day import MarketDay
from streamcalc.market.records import Currency, Tenor


def closes_of(symbols: Iterable[str], market: MarketDay) -> dict[str, bool]:
    sources = market.close_sources
    return {f"the close of {symbol}": sources.get(symbol) == "official" for symbol in symbols}


def fixings_of(
    home: Currency, currencies: Iterable[Currency], tenor: Tenor, market: MarketDay
) -> dict[str, bool]:
    """A cross needs that of each leg."""
    awaited, rates = {}, market.fixings
    for currency in sorted(currencies):
        legs = [each for each in rates.series(home, currency, tenor) if each.endswith(tenor)]
        for series in legs:
            name = rates.as_quoted(series)[0]
            awaited[f"the {name} fixing"] = market.fx_sources.get(series) == "official"
        if not legs:
            awaited[f"the {home}{currency} {tenor} fixing"] = False
    return awaited
