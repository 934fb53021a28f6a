"""A settled market day, as one index sees it."""

import datetime as dt
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from streamcalc.market.day import MarketDay
from streamcalc.market.records import Currency, Tenor


@dataclass(frozen=True, slots=True)
class Exposure:
    """An underlying, the currency it is quoted in, and the one it is hedged into."""

    symbol: str
    quoted_in: Currency
    home: Currency
    default_weights: Mapping[Currency, float]

    def weights_on(self, market: MarketDay) -> Mapping[Currency, float]:
        record = market.weights.get(self.symbol)
        return record.weights if record else self.default_weights


@dataclass(frozen=True, slots=True)
class Figures:
    """Answers a method's questions about a day, and notes where each answer came from.

    A figure that was never seen is NaN and is noted in `lacks`. The method runs on, so that one
    pass finds all that is missing, and its result is thrown away.
    """

    exposure: Exposure
    market: MarketDay
    market_on: Callable[[dt.date], MarketDay | None]
    lacks: dict[str, None] = field(default_factory=dict)
    fallbacks: dict[str, None] = field(default_factory=dict)

    @property
    def date(self) -> dt.date:
        return self.market.date

    def on(self, day: dt.date) -> "Figures":
        """The figures of a recent day."""
        return replace(self, market=self.market_on(day) or MarketDay(day))

    def equity(self) -> float:
        """The underlying's close, in the home currency."""
        symbol = self.exposure.symbol
        close = self.market.closes.get(symbol, math.nan)
        if math.isnan(close):
            self.lacks[f"a close or tick of {symbol} by {self.date}"] = None
        else:
            self._note(symbol, self.market.close_sources.get(symbol))
        return close / self.spot(self.exposure.quoted_in)

    def weights(self) -> Mapping[Currency, float]:
        return self.exposure.weights_on(self.market)

    def spot(self, currency: Currency) -> float:
        return self._rate(currency, "SPOT")

    def forward(self, currency: Currency, premium_share: float = 1, tenor: Tenor = "1M") -> float:
        """The rate that lies `premium_share` of the way from spot to the outright."""
        spot = self.spot(currency)
        if premium_share == 0:
            return spot
        return spot + premium_share * (self._rate(currency, tenor) - spot)

    def cash_rate(self) -> float:
        """The home currency's. Cash with no rate earns nothing."""
        record = self.market.rates.get(f"{self.exposure.home}:cash")
        return record.rate if record else 0.0

    def _rate(self, currency: Currency, tenor: Tenor) -> float:
        home, fixings = self.exposure.home, self.market.fixings
        rate = fixings.rate(home, currency, tenor)
        if math.isnan(rate):
            kind = "spot rate" if tenor == "SPOT" else f"{tenor} forward"
            self.lacks[f"a {kind} for {home}{currency} by {self.date}"] = None
        for series in fixings.series(home, currency, tenor):
            self._note(fixings.as_quoted(series), self.market.fx_sources.get(series))
        return rate

    def _note(self, name: str, source: str | None) -> None:
        if source != "official":
            self.fallbacks[f"{name}: {source or 'previous'}"] = None
