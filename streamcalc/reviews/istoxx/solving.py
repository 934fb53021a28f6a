"""The one place that calls the solver."""

import warnings
from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.sparse import csr_array

from streamcalc.errors import StreamcalcError

# The second is for when the first makes no progress.
_SETTINGS: tuple[dict[str, Any], ...] = (
    {"tol_feas": 1e-9, "tol_gap_abs": 1e-9, "tol_gap_rel": 1e-9},
    {"equilibrate_enable": False, "max_iter": 400},
)


class SolverError(StreamcalcError):
    """It found no answer, and no proof that there is none."""

    def __init__(self) -> None:
        super().__init__("the solver failed, so nothing is published")


def minimum(objective: Any, constraints: Sequence[Any]) -> float | None:
    """None if the constraints cannot be met. The variables are left at the solution."""
    problem = cp.Problem(cp.Minimize(objective), list(constraints))
    for settings in _SETTINGS:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # of inaccuracy, which the checker judges
                problem.solve(solver=cp.CLARABEL, **settings)
        except cp.SolverError:
            continue
        if problem.status in (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE):
            return None
        if problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            return float(problem.value)
    raise SolverError


def grouping(names: Sequence[str]) -> Any:
    """A sparse matrix that sums securities by name, with the names in sorted order."""
    _, groups = np.unique(names, return_inverse=True)
    return csr_array((np.ones(len(names)), (groups, np.arange(len(names)))))
