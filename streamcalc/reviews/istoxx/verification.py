"""Checks every constraint on the final weights.

It works each limit out again from the data, in plain Python, and shares no code with the optimiser.
"""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

from streamcalc.market.arithmetic import ordered_sum
from streamcalc.market.values import bare
from streamcalc.reviews.istoxx.region import Region, Rule, Solution, Tilt, relaxable
from streamcalc.reviews.outcome import Check
from streamcalc.reviews.rules import IstoxxRules

TOLERANCE = 2e-7  # of a weight, which is a five-hundredth of a basis point


class _Bound(NamedTuple):
    subject: str
    value: float
    low: float = -math.inf
    high: float = math.inf


def verify(region: Region, tilt: Tilt, rules: IstoxxRules, solution: Solution) -> list[Check]:
    """A breach is `relaxed` only within what its level was allowed. Any other is `broken`."""
    checks = list(_Checker(region, tilt, rules, solution.weights.tolist()).checks())
    for level, allowance in zip(relaxable(rules), solution.allowances, strict=True):
        breach = ordered_sum(
            each.excess for each in checks if each.name in level and each.status != "met"
        )
        if allowance and breach <= allowance + 10 * TOLERANCE:
            checks = [
                replace(c, status="relaxed") if c.name in level and c.status == "broken" else c
                for c in checks
            ]
    return checks


class _Checker:
    def __init__(
        self, region: Region, tilt: Tilt, rules: IstoxxRules, weights: list[float]
    ) -> None:
        self.region, self.tilt, self.rules, self.weights = region, tilt, rules, weights
        self.parent: list[float] = region.parent.tolist()
        self.reference: list[float] = tilt.reference.tolist()
        self.active = [w - b for w, b in zip(weights, self.parent, strict=True)]
        self.excluded = self._excluded()
        self.emitted: list[float] = []  # the parent's intensity, by security
        if region.intensities is not None:
            self.emitted = [b * i for b, i in zip(self.parent, region.intensities, strict=True)]
        halved = rules.carbon_share * math.fsum(self.emitted)
        self.carbon_target = min(halved, region.carbon_path or math.inf)

    def checks(self) -> Iterator[Check]:
        rules, weights, symbols = self.rules, self.weights, self.region.symbols
        yield _check(Rule.INVESTED, [_Bound("", math.fsum(weights), 1, 1)])
        yield _check(
            Rule.LONG_ONLY, (_Bound(s, w, 0) for s, w in zip(symbols, weights, strict=True))
        )
        held = math.fsum(weights[row] for row in self.excluded)
        yield _check(Rule.EXCLUSIONS, [_Bound(f"{len(self.excluded):,} securities", held, high=0)])
        yield from self._securities()
        yield from self._groups()
        yield from self._concentration()
        yield _check(Rule.ACTIVE_SHARE, [self._apart(self.reference, rules.active_share)])
        yield _check(Rule.TILT_DISTANCE, [self._apart(self.tilt.weights, rules.tilt_distance)])
        yield from self._specific_risk() if rules.is_diversified else self._risk()
        yield from self._trading()
        yield from self._sustainability()

    def _excluded(self) -> set[int]:
        region = self.region
        protected = {row for row, is_listed in enumerate(region.is_protected) if is_listed}
        gone = protected if self.rules.is_diversified else set()
        rows = [row for row, weight in enumerate(self.parent) if weight and row not in gone]
        room = self.rules.excluded_share * math.fsum(self.parent[row] for row in rows)
        worst = set()
        for row in sorted(rows, key=lambda row: (self.tilt.score[row], region.symbols[row])):
            if (room := room - self.parent[row]) < -1e-13:
                break
            worst.add(row)
        return protected | worst

    def _securities(self) -> Iterator[Check]:
        rules, region, parent = self.rules, self.region, self.parent
        rows = list(zip(region.symbols, self.weights, parent, strict=True))
        multiple = rules.parent_multiple
        yield _check(
            Rule.PARENT_MULTIPLE, (_Bound(s, w, high=multiple * b) for s, w, b in rows if b or w)
        )

        bounds, whole = [], math.fsum(self.emitted)
        for row, (symbol, weight, size) in enumerate(rows):
            floor = size - rules.active_weight
            if whole and self.emitted[row] / whole >= rules.emitter_share:
                floor = max(self.carbon_target / whole * size, 0.0001)
            floor = -math.inf if row in self.excluded else floor
            cap = math.inf if rules.is_diversified else size + rules.active_weight
            bounds.append(_Bound(symbol, weight, floor, cap))
        yield _check(Rule.ACTIVE_WEIGHT, bounds)
        if rules.is_diversified:
            cap = min(rules.cap_multiple * max(self.reference), max(parent))
            yield _check(Rule.ABSOLUTE_CAP, (_Bound(s, w, high=cap) for s, w, _ in rows))

        depths = sorted(v / b for v, b in zip(region.traded.tolist(), parent, strict=True) if b)
        share = rules.liquidity_percentile - 1e-12
        ranked = (each for rank, each in enumerate(depths, 1) if rank / len(depths) >= share)
        if depth := next((each for each in ranked if each > 0), None):
            caps = (rules.liquidity_strength * traded / depth for traded in region.traded)
            held = zip(rows, caps, strict=True)
            yield _check(Rule.LIQUIDITY, (_Bound(s, w, high=cap) for (s, w, _), cap in held))

    def _groups(self) -> Iterator[Check]:
        rules, region = self.rules, self.region
        held, parent = (_sums(region.industries, each) for each in (self.weights, self.parent))
        least = (_Bound(name, held[name], rules.min_industry * b) for name, b in parent.items())
        yield _check(Rule.INDUSTRY_MINIMUM, least)
        emitted = _sums(region.industries, self.emitted or [0.0] * len(self.parent))
        bounds, half = [], math.fsum(self.emitted) / 2
        for name, size in parent.items():
            is_emitting = size and emitted[name] / size > half
            band = rules.emitting_industry_band if is_emitting else rules.industry_band
            bounds.append(_Bound(name, held[name], size - band, size + band))
        yield _check(Rule.INDUSTRY_BAND, bounds)

        held, parent = (_sums(region.countries, each) for each in (self.weights, self.parent))
        bounds, band = [], rules.country_band
        for name, size in parent.items():
            floor = min(size - band, size / 2) if rules.is_diversified else size - band
            bounds.append(_Bound(name, held[name], floor, size + band))
        yield _check(Rule.COUNTRY_BAND, bounds)

    def _concentration(self) -> Iterator[Check]:
        rules, count = self.rules, self.rules.top_count
        if rules.is_diversified:
            count = math.ceil(round(rules.top_share * sum(map(bool, self.reference)), 9)) or 1
        held, usual = (
            ordered_sum(sorted(each)[-count:]) for each in (self.weights, self.reference)
        )
        yield _check(Rule.TOP, [_Bound(f"top {count}", held, high=rules.top_multiple * usual)])
        issuers = _sums(self.region.issuers, self.weights)
        yield _check(
            Rule.ISSUER, (_Bound(*each, high=rules.issuer_cap) for each in issuers.items())
        )
        large = [weight for weight in issuers.values() if weight > rules.large_issuer]
        subject = f"{len(large)} over {rules.large_issuer:.1%}"
        yield _check(
            Rule.LARGE_ISSUERS, [_Bound(subject, ordered_sum(large), high=rules.large_issuers_cap)]
        )

    def _risk(self) -> Iterator[Check]:
        risk, rules, bounds = self.region.risk, self.rules, []
        for name, exposures in [
            *self.region.scores.items(),
            *(risk.styles.items() if risk else ()),
        ]:
            spread = statistics.pstdev(
                float(x) for x, b in zip(exposures, self.parent, strict=True) if b
            )
            if spread and bare(name) not in map(bare, rules.targeted):
                lean = _dot(exposures, self.active) / min(spread, 1)
                bounds.append(_Bound(name, lean, -rules.style_band, rules.style_band))
        if bounds:
            yield _check(Rule.STYLE, bounds, unit="", scale=0.1)
        if risk:
            variance = ordered_sum(
                _dot(factor, self.active) ** 2 for factor in risk.loadings.T.tolist()
            )
            variance += ordered_sum(
                (s * a) ** 2 for s, a in zip(risk.specific, self.active, strict=True)
            )
            error = _Bound("", math.sqrt(variance), high=rules.tracking_error)
            yield _check(Rule.TRACKING_ERROR, [error])

    def _specific_risk(self) -> Iterator[Check]:
        risk, adjusted = self.region.risk, self.tilt.adjusted
        if risk and adjusted is not None:
            variances = [(a * s) ** 2 for a, s in zip(adjusted, risk.specific, strict=True)]
            cap = max(self.rules.specific_risk_share, 5 / max(sum(map(bool, self.parent)), 100))
            issuers, whole = _sums(self.region.issuers, variances), math.fsum(variances)
            shares = (_Bound(name, own / whole, high=cap) for name, own in issuers.items())
            yield _check(Rule.SPECIFIC_RISK, shares)

    def _trading(self) -> Iterator[Check]:
        region = self.region
        if region.current is None:
            return
        yield _check(Rule.TURNOVER, [self._apart(region.current, region.turnover_left)])
        if region.costs is not None and region.cost_left is not None:
            trades = [abs(w - was) for w, was in zip(self.weights, region.current, strict=True)]
            spent = _Bound("", _dot(region.costs, trades), high=region.cost_left)
            round_trip = 2 * (statistics.fmean(region.costs) or 1)
            yield _check(Rule.COST, [spent], unit="bp", scale=1 / round_trip)

    def _sustainability(self) -> Iterator[Check]:
        region = self.region
        if region.intensities is not None and self.carbon_target:
            subject = "the path" if self.carbon_target == region.carbon_path else "the parent"
            bound = _Bound(subject, _dot(region.intensities, self.weights), high=self.carbon_target)
            yield _check(Rule.CARBON, [bound], unit="", scale=0.1 / self.carbon_target)
        if region.esg is not None:
            scores = [50 * (score + 1) for score in region.esg]
            floor = (1 + self.rules.esg_gain) * _dot(scores, self.parent)
            yield _check(Rule.ESG, [_Bound("", _dot(scores, self.weights), floor)], "", 0.01)

    def _apart(self, others: Iterable[float], limit: float) -> _Bound:
        gaps = (abs(w - other) for w, other in zip(self.weights, others, strict=True))
        return _Bound("", math.fsum(gaps) / 2, high=limit)


def _check(
    rule: Rule, bounds: Iterable[_Bound], unit: Literal["%", "bp", ""] = "%", scale: float = 1
) -> Check:
    """`scale` turns its unit into weight."""
    overs = [(max(each.low - each.value, each.value - each.high), each) for each in bounds]
    _, (subject, value, low, high) = max(overs)
    is_floor = value - low < high - value
    is_met = all(over * scale <= TOLERANCE for over, _ in overs)  # which no NaN is
    excess = scale * math.fsum(max(over, 0) for over, _ in overs)
    limit = low if is_floor else high
    return Check(rule, subject, value, is_floor, limit, unit, excess, "met" if is_met else "broken")


def _sums(names: Sequence[str], values: Sequence[float]) -> dict[str, float]:
    sums: dict[str, float] = defaultdict(float)
    for name, value in zip(names, values, strict=True):
        sums[name] += value
    return sums


def _dot(one: Iterable[float], other: Iterable[float]) -> float:
    return math.fsum(a * b for a, b in zip(one, other, strict=True))
