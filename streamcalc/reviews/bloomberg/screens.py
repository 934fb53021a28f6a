"""Who is eligible: sections 2.1 to 2.3, less the screen on size."""

import datetime as dt
from collections.abc import Callable, Iterable

import numpy as np

from streamcalc.errors import RecordError
from streamcalc.market.calendar import months_after
from streamcalc.market.values import shown
from streamcalc.reviews.bloomberg import markets
from streamcalc.reviews.bloomberg.classification import classify_all
from streamcalc.reviews.outcome import Memory, ReviewDates
from streamcalc.reviews.rules import BloombergRules
from streamcalc.reviews.sheet import Flags, Floats
from streamcalc.reviews.universe import Universe

SANCTIONED = "sanctions: on the security"
_INPUTS = {
    "Security types": ("type",),
    "Exchanges": ("exchange",),
    "When-issued lines": ("when_issued",),
    "Inactive lines": ("active",),
    "Trading volume": ("volume",),
    "Seasoning": ("first_trade",),
    "Days without a trade": ("untraded_days",),
    "Sanctions on securities": ("sanctioned",),
    "Foreign room": ("foreign_limit", "foreign_held"),
}


class Screens:
    """`reasons` has the first that a row fails, and is empty for one that has failed none."""

    def __init__(self, universe: Universe, rules: BloombergRules, dates: ReviewDates) -> None:
        self._universe, self._rules, self._dates = universe, rules, dates
        sheet = self._sheet = universe.sheet
        self.reasons = [""] * len(universe)
        self._types = sheet.parsed("type", markets.type_of, "")
        self._exchanges = sheet.parsed("exchange", str.upper, "")
        self._listings = universe.countries_in("listing_country", universe.countries)
        self.countries = classify_all(universe, self._listings, self._exchanges)
        self._limits = sheet.numbers("foreign_limit", 0, 1)
        self.index_shares = np.fmin(universe.float_shares, self._limits * universe.shares)
        self.float_caps = self.index_shares * universe.dollar_prices
        self.full_caps = self._full_caps()
        overrides = sheet.parsed("override", _override, "")
        self.is_forced = np.array([override == "in" for override in overrides])
        self._is_barred = np.array([override == "out" for override in overrides])

    def skipped(self) -> list[str]:
        found = [
            f"{screen} (no column {' or '.join(absent)})"
            for screen, columns in _INPUTS.items()
            if (absent := [name for name in columns if name not in self._sheet])
        ]
        if "listing_country" not in self._sheet and "incorporation_country" not in self._sheet:
            found.append(
                "Country classification (no column listing_country or incorporation_country)"
            )
        return found

    def bar(self) -> None:
        """What puts a member out at any review, and what no override lifts."""
        seats = zip(self._universe.incorporation, self.countries, strict=True)
        is_banned = [seat in markets.SANCTIONED or c in markets.SANCTIONED for seat, c in seats]
        self.drop(np.array(is_banned), lambda row: "sanctions: on its country")
        self.drop(self._sheet.flags("sanctioned"), lambda row: SANCTIONED)
        self.drop(self._is_barred, lambda row: "override: out")
        self.drop(self.index_shares == 0, lambda row: "float: it has no shares to hold")

    def screen(self, is_member: Flags, previous: Memory | None) -> None:
        self.bar()
        self._screen_listings()
        universe, rules, sheet = self._universe, self._rules, self._sheet
        first_trades = sheet.days("first_trade")
        is_new = _after(first_trades, previous.selection if previous else None)
        self.waive(sheet.flags("when_issued"), lambda row: "when issued")
        self.waive(~(sheet.flags("active", True) | is_member | is_new), lambda row: "inactive")

        turnover = sheet.numbers("volume") / np.maximum(self.index_shares, 1e-9)
        is_large = self.float_caps > ((previous and previous.waiver_cap) or np.inf)
        self.waive(
            (turnover <= rules.min_volume) & ~is_new & ~is_large,
            lambda row: f"volume: {turnover[row]:.3%} of its index shares trade a day",
        )
        cut_offs = previous.cut_offs if previous else {}
        large_from = [cut_offs[c][0] if c in cut_offs else np.inf for c in self.countries]
        is_young = _after(
            first_trades, months_after(self._dates.selection, -rules.seasoning_months)
        )
        self.waive(
            is_young & ~(is_new & (self.full_caps > large_from)),
            lambda row: f"seasoning: it first traded on {first_trades[row]}",
        )
        gaps = sheet.numbers("untraded_days") - np.nan_to_num(sheet.numbers("suspended_days"))
        self.waive(gaps >= rules.untraded_days, lambda row: f"no trades: for {gaps[row]:g} days")
        prices = universe.dollar_prices
        self.waive((prices >= rules.max_price) & ~is_member, lambda r: f"price: ${prices[r]:,.0f}")
        noted = previous.sanction_removals if previous else {}
        stated = zip(universe.symbols, sheet.days("sanction_removal"), strict=True)
        removals = [day or noted.get(symbol) for symbol, day in stated]
        self.drop(
            _after(removals, months_after(self._dates.selection, -rules.sanction_months)),
            lambda row: f"sanctions: it was removed for them on {removals[row]}",
        )
        floats = universe.float_shares / universe.shares
        self.waive(floats < rules.min_float - 1e-12, lambda r: f"float: {floats[r]:.2%} is free")
        room = 1 - sheet.numbers("foreign_held", 0, 1) / np.maximum(self._limits, 1e-12)
        self.waive(room < rules.min_foreign_room - 1e-12, lambda r: f"foreign room: {room[r]:.1%}")

    def drop(self, failing: Flags, reason: Callable[[int], str]) -> None:
        for row in np.flatnonzero(failing).tolist():
            self.reasons[row] = self.reasons[row] or reason(row)

    def waive(self, failing: Flags, reason: Callable[[int], str]) -> None:
        """Drops them, unless an override keeps them in."""
        self.drop(failing & ~self.is_forced, reason)

    def _screen_listings(self) -> None:
        lines = list(zip(self.countries, self._listings, self._exchanges, self._types, strict=True))
        faults = {line: _fault_of(*line) for line in set(lines)}
        for row, line in enumerate(lines):
            if (fault := faults[line]) and (
                line[0] not in markets.MARKETS or not self.is_forced[row]
            ):
                self.reasons[row] = self.reasons[row] or fault

    def _full_caps(self) -> Floats:
        """Of each row's company. A receipt stands for shares, if those are in the universe too."""
        universe, companies = self._universe, self._universe.companies
        caps = universe.shares * universe.dollar_prices
        repeats = np.isin(self._types, markets.RECEIPTS) | self._sheet.flags("when_issued")
        own = np.bincount(companies, caps * ~repeats)
        full_caps: Floats = np.where(own > 0, own, np.bincount(companies, caps))[companies]
        return full_caps


def _fault_of(country: str | None, listing: str, exchange: str, kind: str) -> str:
    if country is None:
        return "no country: no rule classifies it, so it needs a country_override"
    if (market := markets.MARKETS.get(country)) is None:
        return f"market: {country} is neither developed nor emerging"
    exchanges, types = market.exchanges, market.types
    if listing != country and (country, listing) != ("CN", "HK"):
        if country not in markets.TAKES_FOREIGN_LISTINGS:
            return f"foreign listing: in {listing}, of a company of {country}"
        exchanges, types = markets.EXCHANGES, frozenset(["common", *markets.RECEIPTS])
    if kind and kind not in types:
        return f"type: {kind} is not eligible in {country}"
    if exchange and exchange not in exchanges:
        return f"exchange: {exchange} is not eligible in {country}"
    return ""


def _after(days: Iterable[dt.date | None], since: dt.date | None) -> Flags:
    return np.array([bool(day and since and day > since) for day in days])


def _override(cell: str) -> str:
    if cell.lower() not in ("in", "out"):
        raise RecordError("bad_field", f"override is in, out or empty: {shown(cell)}")
    return cell.lower()
