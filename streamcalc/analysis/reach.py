"""How far back a book can be restated."""

import datetime as dt
import math
from dataclasses import dataclass

from streamcalc.engine.calculator import Calculator

_MOST_CHECKED = 200  # each takes a dozen reads of the archive


@dataclass(frozen=True, slots=True)
class Reach:
    """Days are kept from `kept_from`. Every index can be restated from `restatable_from`.

    In a large book only some are checked, and then it `is_sampled`.
    """

    kept_from: dt.date | None
    restatable_from: dt.date | None
    is_sampled: bool


def reach_of(calculator: Calculator) -> Reach:
    closes = calculator.closes
    closers = [each for each in closes.closers() if not closes.standing(each).recalculation]
    step = max(math.ceil(len(closers) / _MOST_CHECKED), 1)
    with calculator.days.looking_back():
        days = [each.earliest_restatable(closes.standing(each)) for each in closers[::step]]
    latest = max(filter(None, days)) if days and all(days) else None
    return Reach(calculator.days.first, latest, step > 1)
