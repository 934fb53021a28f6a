"""The weights that are nearest to the tilt, with the rules relaxed in order if they must be."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy.sparse import eye_array

from streamcalc.reviews.istoxx.constraints import Excess, excesses
from streamcalc.reviews.istoxx.region import ConflictError, Region, Rule, Solution, Tilt, relaxable
from streamcalc.reviews.istoxx.solving import SolverError, grouping, minimum
from streamcalc.reviews.rules import IstoxxRules
from streamcalc.reviews.sheet import Flags, Floats

_SMOOTHING = 0.1
_NOTHING, _ROOM = 2e-8, 1e-6  # a breach that is none, and what a solver needs beyond the least
_MOST_SWEEPS = 5


class _Answer(NamedTuple):
    weights: Floats
    allowances: tuple[float, ...]
    distance: float

    @property
    def rank(self) -> tuple[float, ...]:
        return (*(round(each, 5) for each in reversed(self.allowances)), self.distance)


def optimise(region: Region, tilt: Tilt, rules: IstoxxRules, smallest: Floats) -> Solution:
    """A weight under `smallest` would round to no share at all. Raises a `ConflictError`."""
    optimiser = _Optimiser(region, tilt, rules)
    may_hold = (region.parent > 0) & ~tilt.is_weak & ~region.is_protected
    if (answer := optimiser.within_the_issuer_rule(may_hold)) is None:
        raise ConflictError(optimiser.conflict())
    for _ in range(_MOST_SWEEPS):
        is_dust = answer.weights < smallest
        if answer.weights[is_dust].sum() < _NOTHING:
            weights = answer.weights * ~is_dust
            return Solution(weights / weights.sum(), answer.allowances)
        may_hold &= ~is_dust
        if (answer := optimiser.within_the_issuer_rule(may_hold)) is None:
            break
    raise SolverError("no weights were found that are each at least one share")


class _Optimiser:
    def __init__(self, region: Region, tilt: Tilt, rules: IstoxxRules) -> None:
        self._region, self._tilt, self._rules = region, tilt, rules
        self._levels = relaxable(rules)
        self._issuers = grouping(region.issuers)
        self._tried: Flags | None = None  # the last choice of large issuers

    def within_the_issuer_rule(self, may_hold: Flags) -> _Answer | None:
        """The 35% rule is not convex, but it is once the issuers that may pass 4.5% are chosen."""
        rules, free = self._rules, self._solve(may_hold, None)
        if free is None:
            return None
        sizes = self._issuers @ free.weights
        is_large = sizes > rules.large_issuer - _ROOM
        if sizes[is_large].sum() <= rules.large_issuers_cap:
            return free
        # Where several sit on one cap, the one that the tilt wants most comes first.
        order = np.lexsort((-(self._issuers @ self._tilt.weights), -sizes.round(6)))
        most = min(int(rules.large_issuers_cap / rules.large_issuer), int(is_large.sum()))
        fewest = min(int(rules.large_issuers_cap / (rules.issuer_cap or 1)), most)
        answers = []
        for count in range(most, fewest - 1, -1):
            self._tried = np.isin(np.arange(len(sizes)), order[:count])
            answers.append(self._solve(may_hold, self._tried))
        return min(filter(None, answers), key=lambda answer: answer.rank, default=None)

    def conflict(self) -> list[Rule]:
        """Rules that cannot be met together, though they could be without any one of them."""
        w, invested = self._variable(self._region.parent > 0)
        soft = {rule for level in self._levels for rule in level}
        hard = [each for each in self._excesses(w, self._tried) if each[0] not in soft]
        for rule in reversed(dict.fromkeys(rule for rule, _ in hard)):
            others = [each for each in hard if each[0] != rule]
            if minimum(0, [invested, *(excess <= 0 for _, excess in others)]) is None:
                hard = others
        return [*dict.fromkeys(rule for rule, _ in hard), Rule.INVESTED]

    def _solve(self, may_hold: Flags, large: Flags | None) -> _Answer | None:
        if not may_hold.any():
            return None
        w, invested = self._variable(may_hold)
        limits = [each for each in self._excesses(w, large) if each[0] != Rule.EXCLUSIONS]
        gap = w - self._tilt.weights
        objective = cp.norm1(gap) + _SMOOTHING * cp.norm2(gap)
        allowances = [0.0] * len(self._levels)
        try:
            distance = minimum(objective, [invested, *(excess <= 0 for _, excess in limits)])
        except SolverError:  # as at the very edge of what is possible
            distance = None
        if distance is None:
            if (relaxed := self._relax(limits, invested, allowances)) is None:
                return None
            if (distance := minimum(objective, relaxed)) is None:
                raise SolverError("the solver lost the weights that it had found")
        return _Answer(np.asarray(w.value).clip(0), tuple(allowances), distance)

    def _relax(
        self, limits: Sequence[Excess], invested: Any, allowances: list[float]
    ) -> list[Any] | None:
        """From the last level to the first, each is breached by as little as it can be."""
        soft = {rule for level in self._levels for rule in level}
        constraints = [invested, *(excess <= 0 for rule, excess in limits if rule not in soft)]
        for place in reversed(range(len(self._levels))):
            own = [excess for rule, excess in limits if rule in self._levels[place]]
            if not own:
                continue
            breach = sum(cp.sum(cp.pos(excess)) for excess in own)
            if (least := minimum(breach, constraints)) is None:
                return None
            if least < _NOTHING:
                constraints += [excess <= _NOTHING for excess in own]
            else:
                allowances[place] = least + _ROOM
                constraints.append(breach <= allowances[place])
        return constraints

    def _variable(self, may_hold: Flags) -> tuple[Any, Any]:
        """The weights, and that they add up. The solver sees only those that it may hold."""
        rows = np.flatnonzero(may_hold)
        held = cp.Variable(len(rows), nonneg=True)
        return eye_array(len(may_hold), format="csc")[:, rows] @ held, cp.sum(held) == 1

    def _excesses(self, w: Any, large: Flags | None) -> list[Excess]:
        return list(excesses(w, self._region, self._tilt, self._rules, large))
