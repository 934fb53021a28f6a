"""What an equity index holds, on the marks of the moment."""

import datetime as dt
import heapq
from dataclasses import dataclass

from streamcalc.engine.marking.marks import Marks
from streamcalc.indices.equity.opening import Opening
from streamcalc.market.day import MarketDay, Source

MOST_SHOWN = 25


@dataclass(frozen=True, slots=True)
class Constituent:
    """`change` is on its adjusted close, and `points` what it has added to the price level."""

    symbol: str
    currency: str
    price: float
    weight: float
    change: float
    points: float


@dataclass(frozen=True, slots=True)
class Composition:
    """`members` counts them, and `weights` is by currency."""

    list_date: dt.date
    members: int
    divisor: float
    weights: dict[str, float]
    largest: tuple[Constituent, ...]


def composition_of(opening: Opening, marks: Marks) -> Composition:
    before, ticks = opening.ledger, marks.session.ticked_in
    closes = marks.last_close.closes | {symbol: marks.price(symbol) for symbol in ticks}
    fresh: dict[str, Source] = dict.fromkeys(ticks, "last tick")
    now = before.on(MarketDay(opening.day, closes, dict(marks.rates.spots), close_sources=fresh))
    total, values = now.market_value(), now.values()
    largest = (
        Constituent(
            symbol,
            now.members[symbol].currency,
            now.price(symbol),
            values[symbol] / total,
            now.price(symbol) / before.price(symbol) - 1,
            (values[symbol] - before.worth(now.members[symbol], before.price(symbol)))
            / opening.divisor,
        )
        for symbol in heapq.nlargest(MOST_SHOWN if total else 0, values, key=values.__getitem__)
    )
    listed = opening.state.holdings.listed
    return Composition(listed.date, len(values), opening.divisor, now.weights(), tuple(largest))
