"""Marks a whole book at once. It knows positions, and no rulebook.

Each index is a row. Its forwards, its foreign exposures and its covers are entries in flat arrays
that name their row, so the work grows with what the book holds, not with rows times currencies.
`np.bincount` adds a row's entries in order, so no level depends on which rows share its shard.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from streamcalc.engine.marks import Marks
from streamcalc.market.fx import Series
from streamcalc.market.records import Currency, Tenor
from streamcalc.methods.method import Index
from streamcalc.methods.position import RATIOS, Position, RatioName

Floats: TypeAlias = NDArray[np.float64]
Places: TypeAlias = NDArray[np.intp]
Holding: TypeAlias = tuple[Index[Any], Position]
_Cross: TypeAlias = tuple[Currency, Currency, Tenor]


@dataclass(frozen=True, slots=True)
class Marked:
    """A value for each row. A ratio is NaN where the method has none."""

    levels: Floats
    equity: Floats  # the underlying, in the home currency
    ratios: dict[RatioName, Floats]


class Kernel:
    """Stacks the day's positions once, then follows `marks` as they move."""

    def __init__(self, holdings: Sequence[Holding], marks: Marks) -> None:
        self.holdings = holdings
        self.rows = {index.id: row for row, (index, _) in enumerate(holdings)}
        self._marks = marks
        self._size = len(holdings)
        self._symbols: dict[str, int] = {}
        self._crosses: dict[_Cross, int] = {}
        self._stack_equity()
        self._stack_forwards()
        self._stack_ratios()

        self._prices = np.array([marks.price(symbol) for symbol in self._symbols])
        self._cross_list = list(self._crosses)
        self._rates = np.array([marks.rates.rate(*cross) for cross in self._cross_list])
        self._anchors = self._anchors_so_far()
        self._trace_crosses()

    def follow(self, ticked: Iterable[str], quoted: Iterable[Series]) -> None:
        """Reads the marks that have moved."""
        rates = self._marks.rates
        if len(rates.spots) + len(rates.points) != self._series_traced:
            self._trace_crosses()  # a new series may be a shorter way to a rate
        for place in self._crosses_of(quoted):
            self._rates[place] = rates.rate(*self._cross_list[place])

        symbols = [symbol for symbol in ticked if symbol in self._symbols]
        if symbols:
            places = [self._symbols[symbol] for symbol in symbols]
            self._prices[places] = [self._marks.price(symbol) for symbol in symbols]
            moved = np.flatnonzero(_mask(len(self._symbols), places)[self._exposure_symbol])
            self._anchors[moved] = (
                self._rates[self._exposure_spot[moved]] / self._rates[self._exposure_quoted[moved]]
            )

    def rows_using(self, ticked: Iterable[str], quoted: Iterable[Series]) -> Places:
        places = [self._symbols[symbol] for symbol in ticked if symbol in self._symbols]
        uses = _mask(len(self._symbols), places)[self._symbol]
        if crosses := self._crosses_of(quoted):
            moved = _mask(len(self._crosses), list(crosses))
            uses |= moved[self._quoted_in]
            uses[self._exposure_row[moved[self._exposure_spot]]] = True
            uses[self._forward_row[moved[self._forward_outright]]] = True
        return np.flatnonzero(uses)

    def mark(self) -> Marked:
        rates = self._rates
        equity = self._equity()
        spot, outright = rates[self._forward_spot], rates[self._forward_outright]
        inverse = 1 / (spot + self._premium_share * (outright - spot))
        if (turned := self._turned).size:
            near, far = 1 / spot[turned], 1 / outright[turned]
            inverse[turned] = near + self._premium_share[turned] * (far - near)
        hedge = self._by_row(self._forward_row, self._notional * (1 / self._strike - inverse))
        levels = self._units * equity + self._cash + hedge

        total_value = (self._units * equity + self._reinvested) / levels
        total_value[self._rolling] = 1
        return Marked(
            levels, equity, {"coverage": self._coverage(equity), "total_value": total_value}
        )

    @cached_property
    def thresholds(self) -> dict[RatioName, Floats]:
        """By row, and NaN where a ratio cannot breach today."""
        watched = (position.monitoring for _, position in self.holdings)
        each = [{} if w is None or w.is_roll else w.thresholds for w in watched]
        return {name: np.array([own.get(name, math.nan) for own in each]) for name in RATIOS}

    def move_to(self, name: RatioName, limits: Floats, marked: Marked) -> Floats:
        """The change in each row's equity that puts a ratio on its limit. NaN if none does."""
        if name == "total_value":
            invested = self._units * marked.equity
            scale = (
                (limits * (marked.levels - invested) - self._reinvested) / (1 - limits) / invested
            )
        else:
            # One step is exact, except on the day of a total value reset.
            scale = np.ones(self._size)
            for _ in range(100):
                step = self._coverage(marked.equity * scale) / limits
                scale *= step
                if not (unsettled := (abs(step - 1) > 1e-13) & (self._bare_coverage == 0)).any():
                    break
            scale[unsettled | (self._bare_coverage == 1)] = math.nan
        moves: Floats = np.where(scale > 1e-9, scale - 1, math.nan)
        return moves

    def _coverage(self, equity: Floats) -> Floats:
        foreign_equity = self._cover_units * equity[self._cover_row] * self._rates[self._cover_spot]
        covered = self._cover_notional / (foreign_equity + self._cover_reinvested)
        coverage: Floats = self._by_row(self._cover_row, self._cover_share * covered)
        coverage += self._bare_coverage
        return coverage

    def _equity(self) -> Floats:
        """The underlying in the home currency, with each currency's part marked on its own FX.

        A part is fixed in its currency at its anchor: that currency per unit of the quoted one when
        the price was last seen. What is left, or has no rate, stays in the quoted currency.
        """
        rates = self._rates
        drift = self._anchors / rates[self._exposure_spot] - 1 / rates[self._exposure_quoted]
        drift[np.isnan(drift)] = 0
        split = self._by_row(self._exposure_row, self._exposure_weight * drift)
        equity: Floats = self._prices[self._symbol] * (1 / rates[self._quoted_in] + split)
        return equity

    def _by_row(self, rows: Places, terms: Floats) -> Floats:
        return np.bincount(rows, weights=terms, minlength=self._size).astype(float, copy=False)

    def _stack_equity(self) -> None:
        rows, exposures = [], []
        for row, (index, position) in enumerate(self.holdings):
            exposure = index.exposure
            symbol = self._symbols.setdefault(exposure.symbol, len(self._symbols))
            rows.append((symbol, self._cross(index, exposure.quoted_in), position.units))
            for currency, weight in exposure.weights_on(self._marks.last_close).items():
                if weight and currency != exposure.quoted_in:
                    exposures.append((row, self._cross(index, currency), weight))
        (self._symbol, self._quoted_in), (self._units,) = _columns(rows, places=2, floats=1)
        places, (self._exposure_weight,) = _columns(exposures, places=2, floats=1)
        self._exposure_row, self._exposure_spot = places
        self._exposure_symbol = self._symbol[self._exposure_row]
        self._exposure_quoted = self._quoted_in[self._exposure_row]

    def _stack_forwards(self) -> None:
        self._cash = np.array([position.cash for _, position in self.holdings])
        forwards = []
        for row, (index, position) in enumerate(self.holdings):
            for held in position.forwards:
                spot = self._cross(index, held.currency)
                outright = self._cross(index, held.currency, position.tenor)
                shares = position.premium_share
                share = shares[held.currency] if isinstance(shares, dict) else shares
                forwards.append((row, spot, outright, held.notional, held.strike, share))
        places, floats = _columns(forwards, places=3, floats=3)
        self._forward_row, self._forward_spot, self._forward_outright = places
        self._notional, self._strike, self._premium_share = floats
        turned = np.array([held.interpolates_inverse for _, held in self.holdings], dtype=bool)
        self._turned = np.flatnonzero(turned[self._forward_row])

    def _stack_ratios(self) -> None:
        self._reinvested = np.full(self._size, math.nan)
        self._bare_coverage = np.full(self._size, math.nan)  # 1 with nothing to hedge, else 0
        self._rolling = np.zeros(self._size, dtype=bool)
        covers = []
        for row, (index, position) in enumerate(self.holdings):
            if (monitoring := position.monitoring) is None:
                continue
            weights = index.exposure.weights_on(self._marks.last_close)
            held = [cover for cover in monitoring.covers if weights.get(cover.currency)]
            total = sum(weights[cover.currency] for cover in held)
            for cover in held:
                spot, share = self._cross(index, cover.currency), weights[cover.currency] / total
                covers.append((row, spot, share, cover.notional, cover.units, cover.reinvested))
            self._reinvested[row] = monitoring.reinvested
            self._bare_coverage[row] = not held
            self._rolling[row] = monitoring.is_roll
        (self._cover_row, self._cover_spot), floats = _columns(covers, places=2, floats=4)
        self._cover_share, self._cover_notional, self._cover_units, self._cover_reinvested = floats

    def _cross(self, index: Index[Any], currency: Currency, tenor: Tenor = "SPOT") -> int:
        return self._crosses.setdefault((index.currency, currency, tenor), len(self._crosses))

    def _anchors_so_far(self) -> Floats:
        by_row = [
            self._marks.anchor(index.underlying, closed=index.schedule.day_before(position.day))
            for index, position in self.holdings
        ]
        known: dict[tuple[int, int], float] = {}

        def anchored(row: int, cross: int) -> float:
            if (key := (id(by_row[row].spots), cross)) not in known:
                known[key] = by_row[row].rate(*self._cross_list[cross])
            return known[key]

        columns = self._exposure_row, self._exposure_spot, self._exposure_quoted
        return np.array(
            [
                anchored(row, spot) / anchored(row, quoted)
                for row, spot, quoted in zip(*(c.tolist() for c in columns), strict=True)
            ]
        )

    def _trace_crosses(self) -> None:
        rates = self._marks.rates
        self._series_traced = len(rates.spots) + len(rates.points)
        self._made_from: dict[Series, list[int]] = defaultdict(list)
        for place, cross in enumerate(self._cross_list):
            for series in rates.series(*cross):
                self._made_from[series].append(place)

    def _crosses_of(self, quoted: Iterable[Series]) -> set[int]:
        return {place for series in quoted for place in self._made_from.get(series, ())}


def _mask(size: int, places: list[int]) -> NDArray[np.bool_]:
    mask = np.zeros(size, dtype=bool)
    mask[places] = True
    return mask


def _columns(
    entries: Sequence[tuple[float, ...]], places: int, floats: int
) -> tuple[list[Places], list[Floats]]:
    """The entries' first `places` columns as array indices, and the rest as numbers."""
    table = np.array(entries, dtype=float).reshape(-1, places + floats).T.copy()
    return list(table[:places].astype(np.intp)), list(table[places:])
