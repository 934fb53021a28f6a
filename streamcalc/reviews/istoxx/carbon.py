"""Carbon intensities, and the path along which the index's must fall: section 4.3.2."""

import datetime as dt
import math
from collections.abc import Sequence

import numpy as np

from streamcalc.reviews.rules import IstoxxRules
from streamcalc.reviews.sheet import Floats

HALVED_FROM, PROTECTION_FROM = dt.date(2018, 3, 1), dt.date(2018, 12, 1)
PATH_FROM = dt.date(2021, 6, 1)


def with_medians(intensities: Floats, industries: Sequence[str]) -> Floats:
    """A gap takes its industry's median, or the region's if the industry has no figure."""
    filled, is_known, names = intensities.copy(), ~np.isnan(intensities), np.array(industries)
    for industry in set(names[~is_known]):
        peers = is_known & (names == industry)
        median = np.median(intensities[peers if peers.any() else is_known])
        filled[~is_known & (names == industry)] = median
    return filled


def years_inflated(day: dt.date) -> range:
    return range(PATH_FROM.year, day.year)


def path_at(day: dt.date, base: float, rules: IstoxxRules) -> float:
    """`base` is the parent's intensity in March 2021. The review of July 2021 is the first."""
    reviews = math.ceil((12 * (day.year - PATH_FROM.year) + day.month - 4) / 3)
    values = rules.enterprise_values
    inflation = math.prod(
        max(values[year] / values[year - 1], 1)
        for year in years_inflated(day)
        if values.keys() >= {year, year - 1}
    )
    decline: float = (1 - rules.carbon_decline) ** (reviews / 4)
    return decline * rules.carbon_share * base / inflation
