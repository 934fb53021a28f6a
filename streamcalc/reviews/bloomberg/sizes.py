"""Size segments: sections 2.4 and 2.5. Every capitalisation is in dollars."""

import math
from bisect import bisect_left
from collections.abc import Iterable
from itertools import accumulate
from operator import attrgetter
from typing import NamedTuple

from streamcalc.reviews.rules import SEGMENTS


class Company(NamedTuple):
    full_cap: float
    float_cap: float  # of its lines that are eligible


class Ranking:
    """Companies from the largest down. The order of a tie changes no cut-off."""

    def __init__(self, companies: Iterable[Company]) -> None:
        self._companies = sorted(companies, key=attrgetter("full_cap"), reverse=True)
        self._sums = list(accumulate(each.float_cap for each in self._companies))

    def __bool__(self) -> bool:
        return bool(self._companies)

    def cap_at(self, coverage: float) -> float:
        """The full capitalisation of the first company that brings the float to that share."""
        place = bisect_left(self._sums, coverage * self._sums[-1] * (1 - 1e-12))
        return self._companies[place].full_cap

    def coverage_at(self, cap: float) -> float:
        covered = (each.float_cap for each in self._companies if each.full_cap >= cap)
        return math.fsum(covered) / self._sums[-1]


def within_band(own: float, target: float, band: float) -> float:
    """Size outranks coverage, so a country's cut-off goes to the band however far that is."""
    return min(max(own, (1 - band) * target), (1 + band) * target)


def segment_of(cap: float, cut_offs: tuple[float, ...]) -> str:
    return next((name for name, floor in zip(SEGMENTS, cut_offs, strict=True) if cap >= floor), "")


def stays_in(segment: str, cap: float, cut_offs: tuple[float, ...], buffer: float) -> bool:
    place = SEGMENTS.index(segment)
    ceiling = cut_offs[place - 1] if place else math.inf
    return (1 - buffer) * cut_offs[place] <= cap <= (1 + buffer) * ceiling
