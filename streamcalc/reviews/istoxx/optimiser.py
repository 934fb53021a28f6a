"""The weights that are nearest to the tilt, with the rules relaxed in order if they must be."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy.sparse import eye_array

from streamcalc.errors import StreamcalcError
from streamcalc.reviews.istoxx.constraints import Excess, excesses
from streamcalc.reviews.istoxx.region import ConflictError, Region, Rule, Solution, Tilt, relaxable
from streamcalc.reviews.istoxx.solving import SolverError, grouping, minimum
from streamcalc.reviews.rules import IstoxxRules
from streamcalc.reviews.sheet import Flags, Floats

_SMOOTHING = 0.1
_NOTHING = 5e-8  # of a weight
_ROOMS = 1e-6, 1e-5, 1e-4  # beyond the least breach, until the solver has enough to work in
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
    raise StreamcalcError("no weights were found that are each at least one share")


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
        is_large = sizes > rules.large_issuer - _NOTHING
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
        hard = self._hard(self._excesses(w, self._tried))
        for rule in reversed(dict.fromkeys(rule for rule, _ in hard)):
            others = [each for each in hard if each[0] != rule]
            if not _can_be_met(others, invested):
                hard = others
        return [*dict.fromkeys(rule for rule, _ in hard), Rule.INVESTED]

    def _solve(self, may_hold: Flags, large: Flags | None) -> _Answer | None:
        if not may_hold.any():
            return None
        w, invested = self._variable(may_hold)
        limits = [each for each in self._excesses(w, large) if each[0] != Rule.EXCLUSIONS]
        gap = w - self._tilt.weights
        objective = cp.norm1(gap) + _SMOOTHING * cp.norm2(gap)
        with suppress(SolverError):  # as at the very edge of what is possible
            distance = minimum(objective, [invested, *(excess <= 0 for _, excess in limits)])
            if distance is not None:
                return _Answer(np.asarray(w.value).clip(0), (0.0,) * len(self._levels), distance)
        if not _can_be_met(hard := self._hard(limits), invested):
            return None
        for room in _ROOMS:
            with suppress(SolverError):
                constraints = [invested, *(excess <= 0 for _, excess in hard)]
                allowances = self._relax(limits, constraints, room)
                if (distance := minimum(objective, constraints)) is not None:
                    return _Answer(np.asarray(w.value).clip(0), allowances, distance)
        raise SolverError

    def _relax(
        self, limits: Sequence[Excess], constraints: list[Any], room: float
    ) -> tuple[float, ...]:
        """Adds the levels from the last to the first, each breached by as little as it can be."""
        allowances = [0.0] * len(self._levels)
        for place in reversed(range(len(self._levels))):
            own = [each for each in limits if each[0] in self._levels[place]]
            if (least := minimum(breach := _breach(own), constraints)) is None:
                raise SolverError
            if least < _NOTHING and room == _ROOMS[0]:
                constraints += [excess <= _NOTHING for _, excess in own]
            else:
                allowances[place] = max(least, 0) + room
                constraints.append(breach <= allowances[place])
        return tuple(allowances)

    def _hard(self, limits: Sequence[Excess]) -> list[Excess]:
        return [each for each in limits if not any(each[0] in level for level in self._levels)]

    def _variable(self, may_hold: Flags) -> tuple[Any, Any]:
        """The weights, and that they add up. The solver sees only those that it may hold."""
        rows = np.flatnonzero(may_hold)
        held = cp.Variable(len(rows), nonneg=True)
        return eye_array(len(may_hold), format="csc")[:, rows] @ held, cp.sum(held) == 1

    def _excesses(self, w: Any, large: Flags | None) -> list[Excess]:
        return list(excesses(w, self._region, self._tilt, self._rules, large))


def _breach(limits: Sequence[Excess]) -> Any:
    return sum((cp.sum(cp.pos(excess)) for _, excess in limits), cp.Constant(0))


def _can_be_met(limits: Sequence[Excess], invested: Any) -> bool:
    """By the least breach, which a solver finds more surely than a proof that there is one."""
    least = minimum(_breach(limits), [invested])
    return least is not None and least < _NOTHING
