"""What an equity index holds, and what that is worth at one day's closes and fixings."""

import copy
import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Self

from streamcalc.equity.stored import Listed
from streamcalc.market.currencies import HUNDREDTHS
from streamcalc.market.day import MarketDay
from streamcalc.market.notices import price_after
from streamcalc.market.records import Action, Currency, Member, Members


@dataclass(frozen=True, slots=True)
class Holdings:
    """A list, and what actions have made of it.

    `adjusted` has the last price of each member that has had none since an action changed it.
    """

    listed: Listed
    changed: dict[str, Member | None] = field(default_factory=dict)
    adjusted: dict[str, float] = field(default_factory=dict)

    def members(self) -> dict[str, Member]:
        members = {member.symbol: member for member in self.listed.members}
        for symbol, member in self.changed.items():
            if member is None:
                members.pop(symbol, None)
            else:
                members[symbol] = member
        return members


def currency_and_scale(unit: str) -> tuple[Currency, int]:
    """The currency of a unit of price, and how many of the unit make one of it."""
    return (HUNDREDTHS[unit], 100) if unit in HUNDREDTHS else (unit, 1)


class Ledger:
    """Only `apply` changes it. A price or a rate that was never seen is NaN."""

    def __init__(self, holdings: Holdings, currency: Currency, market: MarketDay) -> None:
        self.currency = currency
        self.market = market
        self.members = holdings.members()
        self._listed = holdings.listed
        self._changed = dict(holdings.changed)
        self._adjusted = dict(holdings.adjusted)
        self._fx: dict[str, float] = {}
        self._values: dict[str, float] | None = None

    @property
    def holdings(self) -> Holdings:
        adjusted = {s: price for s, price in self._adjusted.items() if s in self.members}
        return Holdings(self._listed, dict(self._changed), adjusted)

    def price(self, symbol: str) -> float:
        return self._adjusted.get(symbol) or self.market.closes.get(symbol, math.nan)

    def fx(self, unit: str) -> float:
        """The index's currency for one unit of a price."""
        if unit not in self._fx:
            currency, scale = currency_and_scale(unit)
            self._fx[unit] = 1 / self.market.fixings.rate(self.currency, currency) / scale
        return self._fx[unit]

    def worth(self, member: Member, amount: float) -> float:
        """To the index, of so much a share."""
        return amount * member.shares * member.tilt * self.fx(member.currency)

    @property
    def values(self) -> dict[str, float]:
        if self._values is None:
            self._values = {s: self.worth(m, self.price(s)) for s, m in self.members.items()}
        return self._values

    def market_value(self) -> float:
        return math.fsum(self.values.values())

    def weights(self) -> dict[Currency, float]:
        """Of the members that have a price and a rate."""
        by_unit: dict[str, list[float]] = defaultdict(list)
        for symbol, value in self.values.items():
            if value > 0:
                by_unit[self.members[symbol].currency].append(value)
        sums: dict[Currency, float] = defaultdict(float)
        for unit in sorted(by_unit):
            sums[currency_and_scale(unit)[0]] += math.fsum(by_unit[unit])
        total = math.fsum(sums.values())
        return {currency: sums[currency] / total for currency in sorted(sums)}

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin.members, twin._changed = dict(self.members), dict(self._changed)
        twin._adjusted, twin._values = dict(self._adjusted), self._values and dict(self._values)
        return twin

    def on(self, market: MarketDay) -> Self:
        """The same holdings, at a later close."""
        later, fresh = self.copy(), market.close_sources
        later.market, later._fx, later._values = market, {}, None
        later._adjusted = {s: price for s, price in self._adjusted.items() if s not in fresh}
        return later

    def relisted(self, listed: Members) -> "Ledger":
        return Ledger(Holdings(listed, {}, self._adjusted), self.currency, self.market)

    def apply(self, action: Action) -> None:
        """A stock that is not a member is only repriced, for a list that may bring it in."""
        symbol, close, ratio = action.symbol, self.price(action.symbol), action.ratio or 0.0
        if (price := price_after(action, close)) != close and price > 0:
            self._adjusted[symbol] = price
        if (member := self.members.get(symbol)) is None:
            return
        if action.kind == "delete":
            self._set(symbol, None)
        elif action.kind == "split":
            self._set(symbol, member._replace(shares=member.shares * ratio))
        elif action.kind == "rights" and price != close:
            self._set(symbol, member._replace(shares=member.shares * (1 + ratio)))
        elif action.new_symbol and action.amount:
            self._receive(action.new_symbol, member, ratio, action.amount)
        self._revalue(symbol)

    def _receive(self, symbol: str, parent: Member, ratio: float, price: float) -> None:
        received = parent._replace(symbol=symbol, shares=parent.shares * ratio)
        if held := self.members.get(symbol):
            shares = held.shares * held.tilt + received.shares * received.tilt
            received = held._replace(shares=shares, tilt=1.0)
        else:
            self._adjusted[symbol] = price
        self._set(symbol, received)
        self._revalue(symbol)

    def _set(self, symbol: str, member: Member | None) -> None:
        self._changed[symbol] = member
        if member is None:
            del self.members[symbol]
        else:
            self.members[symbol] = member

    def _revalue(self, symbol: str) -> None:
        if self._values is not None and symbol in self.members:
            self._values[symbol] = self.worth(self.members[symbol], self.price(symbol))
        elif self._values is not None:
            del self._values[symbol]
