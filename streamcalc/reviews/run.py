"""One review, from files to a folder."""

import datetime as dt
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from streamcalc.errors import InputError, StreamcalcError
from streamcalc.inputs.hints import Hints
from streamcalc.reviews.bloomberg.review import BloombergReview
from streamcalc.reviews.folder import check_folder, read_memory, write_folder
from streamcalc.reviews.outcome import Decision, Memory, Outcome, ReviewDates
from streamcalc.reviews.review_days import (
    ISTOXX_MONTHS,
    european_days,
    istoxx_days,
)
from streamcalc.reviews.rules import BloombergRules, IstoxxRules, Rules
from streamcalc.reviews.universe import Universe


@dataclass(frozen=True, slots=True)
class Call:
    """With `is_full`, members are chosen afresh even in a month that only maintains them."""

    rules: Rules
    universe: Path
    index: str
    date: dt.date
    out: Path
    hints: Hints
    previous: Path | None = None
    risk: Path | None = None
    selection: dt.date | None = None
    is_full: bool = False


def run_review(call: Call) -> tuple[Outcome, Memory | None]:
    """Returns the outcome, and the review before it."""
    check_folder(call.out, call.previous)
    if call.selection and call.selection > call.date:
        raise InputError(f"--selection-date {call.selection} is after --date {call.date}")
    previous = _previous(call)
    universe = Universe(call.universe, call.hints)
    if isinstance(call.rules, BloombergRules):
        dates = ReviewDates(call.date, call.selection or call.date)
        review = BloombergReview(universe, call.rules, dates, previous)
        outcome = review.outcome(call.index, call.is_full)
    else:
        outcome = _istoxx(call, call.rules, universe, previous)

    listed, blank = set(universe.symbols), ("",) * len(outcome.detail_names)
    outcome.decisions.extend(
        Decision(symbol, 0, "", "absent: it has left the universe", held.issuer, blank)
        for symbol, held in (previous.held.items() if previous else ())
        if held.weight and symbol not in listed
    )
    outcome.warnings.extend(universe.doubts())
    write_folder(call.out, outcome, previous)
    return outcome, previous


def _previous(call: Call) -> Memory | None:
    if call.previous is None:
        return None
    previous = read_memory(call.previous)
    if (previous.rules, previous.index) != (call.rules.rules, call.index):
        raise InputError(f"--previous: {call.previous} is of {previous.index}, by {previous.rules}")
    if previous.date >= call.date:
        raise InputError(
            f"--previous: {call.previous} is of {previous.date}, not before {call.date}"
        )
    if not previous.held:
        raise InputError(f"--previous: {call.previous} has no members. Give the review before it.")
    return previous


def _istoxx(call: Call, rules: IstoxxRules, universe: Universe, previous: Memory | None) -> Outcome:
    if find_spec("cvxpy") is None:
        raise StreamcalcError("the iSTOXX rules need a solver: pip install 'streamcalc[review]'")
    from streamcalc.reviews.istoxx.review import IstoxxReview
    from streamcalc.reviews.istoxx.risk import RiskFolder

    cut_off = implementation = call.date
    if call.date.month in ISTOXX_MONTHS:
        days = istoxx_days(call.date.year, call.date.month, european_days(rules.holidays))
        cut_off, implementation = min(days.prices, call.date), days.implementation
    dates = ReviewDates(call.date, call.selection or cut_off)
    risk = RiskFolder(call.risk, call.hints, dates.selection) if call.risk else None
    outcome = IstoxxReview(universe, rules, dates, previous).outcome(call.index, call.is_full, risk)
    if implementation != call.date:
        outcome.warnings.append(f"The rulebook implements this review on {implementation}.")
    return outcome
