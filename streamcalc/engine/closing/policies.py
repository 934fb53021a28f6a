"""When a late figure restates a close, and where the two kinds of index differ about that."""

from dataclasses import dataclass

from streamcalc.market.day import DAYS_KEPT

RESTATABLE_DAYS = 2
THRESHOLD = 3.0  # basis points
_ROUNDING = 1e-9


@dataclass(frozen=True, slots=True)
class Policy:
    closes_kept: int  # and so how far back its state can be mended
    # It goes back to the late record's own day and mends its state, even where the closes stand.
    mends_from_the_cause: bool
    waits_for_inputs: bool  # that a late record makes necessary. Otherwise it goes on without both.
    rounding: float  # a level that moves by no more than this fraction has not moved


# A wrong price leaves a hedge with the next close. A missed split stays in every later level.
HEDGED = Policy(RESTATABLE_DAYS, mends_from_the_cause=False, waits_for_inputs=False, rounding=0)
EQUITY = Policy(DAYS_KEPT - 1, mends_from_the_cause=True, waits_for_inputs=True, rounding=1e-13)


def is_over_threshold(was: float, level: float) -> bool:
    return abs(level / was - 1) * 10_000 > THRESHOLD + _ROUNDING
