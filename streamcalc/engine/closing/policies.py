"""Where the two kinds of index differ about a late figure."""

from dataclasses import dataclass

from streamcalc.market.day import DAYS_KEPT

MOST_CLOSES_SIZED = 50_000  # in a whole book. Beyond it, a discrepancy gives only its first moves.
_ROUNDING = 1e-9  # basis points


@dataclass(frozen=True, slots=True)
class Policy:
    closes_kept: int  # in memory. They are made again whatever day a late record is for.
    # It goes back to the late record's own day and mends its state, even where the closes stand.
    mends_from_the_cause: bool
    waits_for_inputs: bool  # that a late record makes necessary. Otherwise it goes on without both.
    rounding: float  # a level that moves by no more than this fraction has not moved


# A wrong price leaves a hedge with the next close. A missed split stays in every later level.
HEDGED = Policy(2, mends_from_the_cause=False, waits_for_inputs=False, rounding=0)
EQUITY = Policy(DAYS_KEPT - 1, mends_from_the_cause=True, waits_for_inputs=True, rounding=1e-13)


def moves_by_over(basis_points: float, was: float, level: float) -> bool:
    return abs(level / was - 1) * 10_000 > basis_points + (_ROUNDING if basis_points else 0)
