"""Simulated stocks, with their member lists and corporate actions."""

import math
from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from itertools import cycle

import numpy as np
from numpy.typing import NDArray

from streamcalc.indices.equity.withholding import Withholding
from streamcalc.market.exchanges import Mic
from streamcalc.market.notices import price_after
from streamcalc.market.records import Action, ActionKind, Member, Members, Notice
from streamcalc.market.schedule import Schedule
from streamcalc.simulation.scenario import Scenario

_OWN = 0.012  # daily volatility
_DIVIDENDS_A_DAY, _YIELD = 1 / 63, 0.006  # of each stock
# Each kind's amount, as a share of the price, and its ratio.
_ACTIONS: dict[ActionKind, tuple[float | None, float | None]] = {
    "split": (None, 2),
    "special_dividend": (0.05, None),
    "rights": (0.7, 0.2),
    "spin_off": (0.4, 0.25),
    "delete": (None, None),
}


class SimulatedStocks:
    """They have their own random numbers, so that they change nothing else of a seed's market."""

    def __init__(self, scenario: Scenario, per_dollar: NDArray[np.float64]) -> None:
        self._scenario = scenario
        self._random = random = np.random.default_rng([scenario.seed, 1])
        count, codes = scenario.stocks, scenario.currency_codes
        self._symbols = scenario.stock_symbols
        self._currency = np.arange(count) % len(codes)
        self._units = [codes[place].replace("GBP", "GBp") for place in self._currency]
        dollars = random.uniform(20, 200, count)
        scale = np.array([100 if unit == "GBp" else 1 for unit in self._units])
        self._prices = dollars * per_dollar[self._currency] * scale
        self._shares = (random.lognormal(22, 1, count) / dollars).round()
        self._kinds = cycle(_ACTIONS)
        self._due: dict[date, list[tuple[int, Action]]] = defaultdict(list)

    def prices(self) -> Iterator[tuple[str, float]]:
        return zip(self._symbols, self._prices.round(4).tolist(), strict=True)

    def move(self, by_currency: NDArray[np.float64]) -> None:
        own = self._random.normal(0, _OWN / self._scenario.ticks**0.5, len(self._prices))
        self._prices *= np.exp(by_currency[self._currency] + own)

    def announce(self, day: date) -> Iterator[Notice]:
        """The actions of a coming day, and on a month's last day the new lists."""
        count = len(self._prices)
        payers = np.flatnonzero(self._random.random(count) < _DIVIDENDS_A_DAY).tolist()
        for stock in self._trading_on(day, payers):
            yield self._action(day, stock, "dividend", _YIELD, None)
        drawn = self._random.choice(count, 1 + count // 2000, replace=False).tolist()
        for stock in self._trading_on(day, drawn):
            kind = next(self._kinds)
            share, ratio = _ACTIONS[kind]
            if kind == "split" and self._prices[stock] < 10:
                ratio = 0.1  # or a long run would halve a price away
            yield self._action(day, stock, kind, share, ratio)
        if Schedule().is_roll(day):
            yield from self.lists(day)

    def lists(self, day: date) -> Iterator[Members]:
        """The indices hold all the stocks, a half, and so on to a tenth, drawn anew."""
        tax = Withholding()
        countries = {unit: unit[:2] if unit != "EUR" else "DE" for unit in self._units}
        countries |= {u: "US" for u, c in countries.items() if tax.rate(c, False, day) is None}
        members = [
            Member(symbol, unit, countries[unit], shares, exchange=self._exchange_of(symbol))
            for symbol, unit, shares in zip(
                self._symbols, self._units, self._shares.tolist(), strict=True
            )
        ]
        for number, name in enumerate(self._scenario.equity_ids):
            size = math.ceil(len(members) / (1 + number % 10))
            chosen = np.sort(self._random.choice(len(members), size, replace=False))
            yield Members(day, name, tuple(members[place] for place in chosen.tolist()))

    def go_ex(self, day: date) -> None:
        for stock, action in self._due.pop(day, ()):
            paid = action.amount if action.kind == "dividend" else None
            self._prices[stock] = price_after(action, self._prices[stock]) - (paid or 0)

    def _exchange_of(self, symbol: str) -> tuple[Mic, ...]:
        return () if self._scenario.plain else self._scenario.listings[symbol]

    def _trading_on(self, day: date, stocks: list[int]) -> list[int]:
        is_shut = self._scenario.is_shut
        return [each for each in stocks if not is_shut(self._exchange_of(self._symbols[each]), day)]

    def _action(
        self, day: date, stock: int, kind: ActionKind, share: float | None, ratio: float | None
    ) -> Action:
        amount = float(f"{share * self._prices[stock]:.3g}") if share else None
        action = Action(day, self._symbols[stock], kind, amount, ratio)
        self._due[day].append((stock, action))
        if ratio and kind in ("split", "rights"):
            self._shares[stock] *= ratio + (kind == "rights")
        return action
