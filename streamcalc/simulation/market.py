"""A simulated market: correlated random walks, with forwards priced by interest parity."""

import math
from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np
from numpy.typing import NDArray

from streamcalc.book.settings import Settings
from streamcalc.market.calendar import next_weekday
from streamcalc.market.currencies import typical_per_dollar
from streamcalc.market.instants import DAY, MILLISECOND
from streamcalc.market.notices import NOTICE
from streamcalc.market.records import (
    Close,
    Fixing,
    Quote,
    Record,
    ReferenceRate,
    Tenor,
    Tick,
    Weights,
)
from streamcalc.market.value_dates import QUANTLIB_ALONE
from streamcalc.simulation.scenario import Scenario
from streamcalc.simulation.stocks import SimulatedStocks

# Daily volatilities.
_WORLD, _COUNTRY, _OWN, _FX = 0.008, 0.005, 0.002, 0.005
# A crash takes the first half of its day. Equities fall by about 9%, and the dollar rises.
_CRASH, _FLIGHT_TO_DOLLAR = -0.095, 0.015
_PER_DOLLAR = {"USD": 1.0, "EUR": 0.92, "JPY": 147.0, "GBP": 0.79, "CHF": 0.86, "CAD": 1.34}
_TENORS: dict[Tenor, float] = {"SPOT": 0, "TN": 1 / 252, "1M": 1 / 12}  # in years
_QUOTED_IN_DOLLARS = ("EUR", "GBP", "AUD", "NZD")
_FURTHEST_VALUE_DATE = timedelta(days=60)


class SimulatedMarket:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._random = random = np.random.default_rng(scenario.seed)
        self._codes = codes = scenario.currency_codes
        self._pairs = [f"{c}USD" if c in _QUOTED_IN_DOLLARS else f"USD{c}" for c in codes]
        made_up = [random.uniform(1, 20) for _ in codes]
        known = [_PER_DOLLAR.get(code) or typical_per_dollar(code) for code in codes]
        self._fx = np.array([rate or other for rate, other in zip(known, made_up, strict=True)])
        self._cash_rates = random.uniform(0, 0.06, len(codes)).round(4)

        # A holding is one basket's equity in one currency, valued in that currency.
        place = {code: number for number, code in enumerate(codes)}
        baskets = scenario.baskets
        self._basket = np.array([n for n, b in enumerate(baskets) for _ in b.currencies])
        self._currency = np.array([place[code] for b in baskets for code in b.currencies])
        self._quoted_in = np.array([place[basket.currencies[0]] for basket in baskets])
        sizes = [1 / rank for b in baskets for rank in range(1, len(b.currencies) + 1)]
        self._holdings = np.array(sizes) * self._fx[self._currency]
        self._holdings *= (random.uniform(1000, 5000, len(baskets)) / self._values())[self._basket]
        self._stocks = SimulatedStocks(scenario, self._fx) if scenario.stocks else None

    def records(self) -> Iterator[Record]:
        """In the order in which they fall due: the base date's figures, then each day's."""
        scenario, timetable = self._scenario, Settings().timetable()
        day = ahead = scenario.base_date
        if stocks := self._stocks:
            yield from stocks.lists(day)
            while (ahead := next_weekday(ahead)) <= day + NOTICE:
                yield from self._notices(ahead)
        for code, rate in zip(self._codes, self._cash_rates.tolist(), strict=True):
            yield ReferenceRate(day, code, "cash", rate)
        yield from self._official(day, self._fx)
        for number in range(1, scenario.days + 1):
            day = next_weekday(day)
            if stocks:
                stocks.go_ex(day)
            end, fixing_time, fixings = timetable.end_of(day), timetable.fixing_of(day), self._fx
            # A day that starts with a clock change is an hour short.
            length = min(DAY, end - timetable.end_of(date.fromordinal(day.toordinal() - 1)))
            interval = length // scenario.ticks // MILLISECOND * MILLISECOND
            crash_steps = math.ceil(scenario.ticks / 2) if number == scenario.crash_day else 0
            for step in range(scenario.ticks):
                self._move(crash=1 / crash_steps if step < crash_steps else 0)
                time = end - (scenario.ticks - 1 - step) * interval
                if time <= fixing_time:
                    fixings = self._fx
                yield from (Quote(time, pair, "SPOT", mid) for pair, mid in self._quoted(self._fx))
                yield from (Tick(time, symbol, value) for symbol, value in self._prices())
            yield from self._official(day, fixings)
            yield from self._notices(day + NOTICE)

    def _notices(self, day: date) -> Iterator[Record]:
        if self._stocks and np.busday_count(self._scenario.base_date, day) <= self._scenario.days:
            yield from self._stocks.announce(day)

    def _move(self, crash: float) -> None:
        def shocks(volatility: float, count: int) -> NDArray[np.float64]:
            return self._random.normal(0, volatility / math.sqrt(self._scenario.ticks), count)

        equity = shocks(_COUNTRY, len(self._codes)) + shocks(_WORLD, 1) + crash * _CRASH
        own = shocks(_OWN, len(self._quoted_in))
        self._holdings = self._holdings * np.exp(equity[self._currency] + own[self._basket])
        if self._stocks:
            self._stocks.move(equity)
        self._fx = self._fx * np.exp(shocks(_FX, len(self._codes)) + crash * _FLIGHT_TO_DOLLAR)
        self._fx[0] = 1

    def _official(self, day: date, fixings: NDArray[np.float64]) -> Iterator[Record]:
        for tenor, years in _TENORS.items():
            growth = 1 + self._cash_rates * years
            for pair, mid in self._quoted(fixings * growth / growth[0]):
                yield Fixing(day, pair, tenor, mid, value_date=_stated_value_date(pair, tenor, day))
        yield from (Close(day, symbol, value) for symbol, value in self._prices())
        dollars = self._holdings / self._fx[self._currency]
        shares = iter((dollars / np.bincount(self._basket, dollars)[self._basket]).tolist())
        for basket in self._scenario.baskets:
            weights = {code: round(next(shares), 8) for code in basket.currencies}
            if len(weights) > 1:
                yield Weights(day, basket.symbol, dict(sorted(weights.items())))

    def _values(self) -> NDArray[np.float64]:
        dollars = np.bincount(self._basket, self._holdings / self._fx[self._currency])
        values: NDArray[np.float64] = dollars * self._fx[self._quoted_in]
        return values

    def _prices(self) -> Iterator[tuple[str, float]]:
        symbols = (basket.symbol for basket in self._scenario.baskets)
        yield from zip(symbols, self._values().round(4).tolist(), strict=True)
        if self._stocks:
            yield from self._stocks.prices()

    def _quoted(self, per_dollar: NDArray[np.float64]) -> Iterator[tuple[str, float]]:
        for pair, rate in zip(self._pairs[1:], per_dollar[1:].tolist(), strict=True):
            yield pair, round(rate if pair.startswith("USD") else 1 / rate, 7)


def _stated_value_date(pair: str, tenor: Tenor, day: date) -> date | None:
    """Only a currency with no calendar for the weeks ahead needs one."""
    calendars, codes = QUANTLIB_ALONE, (pair[:3], pair[3:])
    gaps = (gap for code in codes for gap in calendars.gaps(code, day, day + _FURTHEST_VALUE_DATE))
    if tenor == "TN" or not any(gap.unknown_from for gap in gaps):
        return None
    spot = calendars.spot_date(*codes, day)
    return spot if tenor == "SPOT" else calendars.one_month_date(*codes, spot)
