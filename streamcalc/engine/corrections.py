"""Which late official records concern an index."""

from collections.abc import Iterable
from typing import Any

from streamcalc.market.day import MarketDay
from streamcalc.market.fx import series_of
from streamcalc.market.records import Close, Dated, Fixing, ReferenceRate, Weights
from streamcalc.methods.method import Index


def describe_inputs_of(index: Index[Any], records: Iterable[Dated], market: MarketDay) -> list[str]:
    """In words, those of the records that the index's closes are made from."""
    exposure, fixings = index.exposure, market.fixings
    series = set(fixings.series(exposure.home, exposure.quoted_in))
    for currency in index.hedged(exposure.weights_on(market)):
        series.update(fixings.series(exposure.home, currency, "1M"))

    used = []
    for record in records:
        match record:
            case Close() if record.symbol == exposure.symbol:
                used.append(f"{record.symbol} close {record.value}")
            case Weights() if record.symbol == exposure.symbol:
                used.append(f"{record.symbol} weights")
            case Fixing() if series_of(record.pair, record.tenor) in series:
                used.append(f"{record.pair} {record.tenor} fixing {record.value}")
            case ReferenceRate(name="cash") if record.currency == exposure.home:
                used.append(f"{record.currency} cash rate {record.rate}")
    return used
