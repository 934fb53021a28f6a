"""The input records. One with a time is live; one with a date is official for that day."""

import datetime as dt
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

from streamcalc.market.instants import Instant

Currency: TypeAlias = str
Pair: TypeAlias = str  # USDJPY is yen per dollar
Tenor: TypeAlias = Literal["SPOT", "TN", "1M"]
RateName: TypeAlias = Literal["cash", "2y", "ppp"]


# Live records come by the million, and a tuple is the cheapest immutable thing to build.
class Tick(NamedTuple):
    time: Instant
    symbol: str
    value: float


class Quote(NamedTuple):
    """`value` is a mid rate, or with `in_pips` a forward's points."""

    time: Instant
    pair: Pair
    tenor: Tenor
    value: float
    in_pips: bool = False
    value_date: dt.date | None = None


@dataclass(frozen=True, slots=True)
class Close:
    date: dt.date
    symbol: str
    value: float
    type: Literal["close"] = "close"


@dataclass(frozen=True, slots=True)
class Fixing:
    """`value` is a mid rate, or with `in_pips` a forward's points."""

    date: dt.date
    pair: Pair
    tenor: Tenor
    value: float
    in_pips: bool = False
    value_date: dt.date | None = None
    type: Literal["fixing"] = "fixing"


@dataclass(frozen=True, slots=True)
class Weights:
    date: dt.date
    symbol: str
    weights: dict[Currency, float]
    type: Literal["weights"] = "weights"


@dataclass(frozen=True, slots=True)
class ReferenceRate:
    """An interest rate or a purchasing power parity."""

    date: dt.date
    currency: Currency
    name: RateName
    rate: float
    type: Literal["rate"] = "rate"


Live: TypeAlias = Tick | Quote
Dated: TypeAlias = Close | Fixing | Weights | ReferenceRate
Record: TypeAlias = Live | Dated
