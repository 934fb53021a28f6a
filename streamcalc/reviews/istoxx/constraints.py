"""The constraints of sections 4.1.2, 4.3.2 and 6.1.2, as the solver takes them."""

import math
from collections.abc import Iterator
from typing import Any, TypeAlias

import cvxpy as cp
import numpy as np

from streamcalc.market.values import bare
from streamcalc.reviews.istoxx.region import Region, Rule, Tilt
from streamcalc.reviews.istoxx.solving import grouping
from streamcalc.reviews.rules import IstoxxRules
from streamcalc.reviews.sheet import Flags, Floats

# A rule, and by how much the weights exceed it. It is met where that is at most zero.
Excess: TypeAlias = tuple[Rule, Any]
SMALLEST_FLOOR = 1e-4  # of a high emitter


def excesses(
    w: Any, region: Region, tilt: Tilt, rules: IstoxxRules, large: Flags | None
) -> Iterator[Excess]:
    """`large` marks the issuers that may pass 4.5%. With None, the limit on those is left out."""
    yield from _of_securities(w, region, tilt, rules)
    yield from _of_groups(w, region, rules)
    yield from _of_concentration(w, region, tilt, rules, large)
    yield Rule.ACTIVE_SHARE, cp.norm1(w - tilt.reference) / 2 - rules.active_share
    yield Rule.TILT_DISTANCE, cp.norm1(w - tilt.weights) / 2 - rules.tilt_distance
    if not rules.is_diversified:
        yield from _of_risk(w - region.parent, region, rules)
    if region.current is not None:
        yield Rule.TURNOVER, cp.norm1(w - region.current) / 2 - region.turnover_left
        if region.costs is not None and region.cost_left is not None:
            # As the turnover that would cost as much, to be weighed against the other rules.
            spent = region.costs @ cp.abs(w - region.current)
            yield Rule.COST, (spent - region.cost_left) / (2 * (region.costs.mean() or 1))
    if region.intensities is not None and (target := _carbon_target(region, rules)):
        yield Rule.CARBON, region.intensities / target @ w - 1
    if region.esg is not None:
        positive = (1 + region.esg) / 2
        yield Rule.ESG, (1 + rules.esg_gain) * (positive @ region.parent) - positive @ w


def _of_securities(w: Any, region: Region, tilt: Tilt, rules: IstoxxRules) -> Iterator[Excess]:
    parent, is_out = region.parent, tilt.is_weak | region.is_protected
    floors = parent - rules.active_weight
    if region.intensities is not None and (target := _carbon_target(region, rules)):
        whole = region.intensities @ parent
        is_emitter = region.intensities * parent >= rules.emitter_share * whole
        floors[is_emitter] = np.maximum(parent * target / whole, SMALLEST_FLOOR)[is_emitter]
    if (floored := np.flatnonzero((floors > 0) & ~is_out)).size:
        yield Rule.ACTIVE_WEIGHT, floors[floored] - w[floored]
    if is_out.any():
        yield Rule.EXCLUSIONS, w[np.flatnonzero(is_out)]

    yield Rule.PARENT_MULTIPLE, w - rules.parent_multiple * parent
    if rules.is_diversified:
        yield Rule.ABSOLUTE_CAP, w - min(rules.cap_multiple * tilt.reference.max(), parent.max())
    else:
        yield Rule.ACTIVE_WEIGHT, w - parent - rules.active_weight
    ratios = np.sort(region.traded[parent > 0] / parent[parent > 0])
    rank = max(math.ceil(rules.liquidity_percentile * len(ratios) - 1e-9), 1)
    if typical := next(filter(None, ratios[rank - 1 :]), 0):
        yield Rule.LIQUIDITY, w - (rules.liquidity_strength * region.traded / typical).clip(max=1)


def _of_groups(w: Any, region: Region, rules: IstoxxRules) -> Iterator[Excess]:
    industries, countries = grouping(region.industries), grouping(region.countries)
    held, parent = industries @ w, industries @ region.parent
    bands = np.full(len(parent), rules.industry_band)
    if region.intensities is not None:
        emitted = region.intensities * region.parent
        bands[industries @ emitted > emitted.sum() * parent / 2] = rules.emitting_industry_band
    yield Rule.INDUSTRY_MINIMUM, rules.min_industry * parent - held
    yield Rule.INDUSTRY_BAND, cp.abs(held - parent) - bands

    held, parent = countries @ w, countries @ region.parent
    floors = parent - rules.country_band
    yield Rule.COUNTRY_BAND, held - parent - rules.country_band
    yield (
        Rule.COUNTRY_BAND,
        (floors.clip(max=parent / 2) if rules.is_diversified else floors) - held,
    )


def _of_concentration(
    w: Any, region: Region, tilt: Tilt, rules: IstoxxRules, large: Flags | None
) -> Iterator[Excess]:
    count = min(rules.top_count, len(region.parent))
    if rules.is_diversified:
        count = max(math.ceil(rules.top_share * np.count_nonzero(tilt.reference) - 1e-9), 1)
    top = np.sort(tilt.reference)[-count:].sum()
    largest = cp.sum_largest(w, count) if count < len(region.parent) else cp.sum(w)
    yield Rule.TOP, largest - rules.top_multiple * top
    issuers = grouping(region.issuers) @ w
    yield Rule.ISSUER, issuers - rules.issuer_cap
    if large is not None:
        # Just under the line, so that no rounding takes an issuer over it.
        yield Rule.LARGE_ISSUERS, issuers - np.where(large, 1, rules.large_issuer - 1e-6)
        yield Rule.LARGE_ISSUERS, large.astype(float) @ issuers - rules.large_issuers_cap


def _of_risk(active: Any, region: Region, rules: IstoxxRules) -> Iterator[Excess]:
    risk, targeted = region.risk, set(map(bare, rules.targeted))
    for name, exposures in [*region.scores.items(), *(risk.styles.items() if risk else ())]:
        if bare(name) not in targeted and (deviation := _deviation(exposures[region.parent > 0])):
            yield Rule.STYLE, cp.abs(exposures / deviation @ active) - rules.style_band
    if risk:
        risks = cp.hstack([risk.loadings.T @ active, cp.multiply(risk.specific, active)])
        yield Rule.TRACKING_ERROR, cp.norm2(risks) - rules.tracking_error


def _deviation(exposures: Floats) -> float:
    return min(float(exposures.std()), 1) if np.ptp(exposures) else 0


def _carbon_target(region: Region, rules: IstoxxRules) -> float:
    assert region.intensities is not None
    halved = rules.carbon_share * float(region.intensities @ region.parent)
    return min(halved, region.carbon_path or math.inf)
