"""`streamcalc review` and `streamcalc review-calendar`."""

import calendar
import datetime as dt
import gc
from collections.abc import Sequence
from dataclasses import astuple

from streamcalc.cli.terminal import out, plain_table
from streamcalc.errors import InputError, RecordError, StreamcalcError
from streamcalc.market import values
from streamcalc.market.calendar import Calendar
from streamcalc.reviews.folder import MEMBERS, REPORT
from streamcalc.reviews.report import headline
from streamcalc.reviews.review_days import (
    ISTOXX_MONTHS,
    QUARTER_ENDS,
    RECONSTITUTION_MONTHS,
    announcement_of,
    european_days,
    istoxx_days,
    new_york_days,
)
from streamcalc.reviews.rules import BloombergRules, Rules
from streamcalc.reviews.run import Call, run_review


def index_option(text: str) -> str:
    try:
        return values.text({"--index": text}, "--index")
    except RecordError as error:
        raise InputError(str(error)) from None


def show_review(call: Call) -> None:
    if isinstance(call.rules, BloombergRules):
        gc.set_threshold(10**7)  # it makes a million objects, and no cycles
    outcome, previous = run_review(call)
    title = f"{call.index}, {outcome.kind} of {outcome.dates.effective}"
    out.print(f"{title}: {headline(outcome, previous)} See {call.out / REPORT}.")
    for warning in outcome.warnings:
        out.print(warning, style="yellow")
    if outcome.skipped:
        out.print("\n  ".join(["Skipped, for want of input:", *outcome.skipped]), style="yellow")
    if not outcome.members:
        raise StreamcalcError(f"{call.index} has no members, so there is no {MEMBERS}.")


def show_calendar(rules: Rules, year: int, rebalances: Sequence[dt.date]) -> None:
    if isinstance(rules, BloombergRules):
        _show_bloomberg(new_york_days(rules.holidays), year, rebalances)
        return
    if rebalances:
        raise InputError("--date is for bloomberg. The iSTOXX rules fix their own days.")
    headings = "EVIC", "Scores", "Emissions", "Prices and risk", "Announced", "Implemented"
    table, days = (
        plain_table("Review", *headings, "Effective"),
        european_days(rules.holidays),
    )
    for month in ISTOXX_MONTHS:
        table.add_row(
            calendar.month_name[month], *map(str, astuple(istoxx_days(year, month, days)))
        )
    out.print(table, soft_wrap=False)
    out.print(
        "\nMarch, June, September and December only remove those that leave the All Cap index."
    )


def _show_bloomberg(days: Calendar, year: int, rebalances: Sequence[dt.date]) -> None:
    chosen = {day.month: days.on_or_after(day) for day in rebalances}
    for day in (day for day in rebalances if day.year != year or day.month not in QUARTER_ENDS):
        raise InputError(f"--date {day} is not in March, June, September or December of {year}")
    table = plain_table("Review", "Kind", "Announce by", "Effective at the close of")
    for month in QUARTER_ENDS:
        kind = "reconstitution" if month in RECONSTITUTION_MONTHS else "share update"
        dates = (announcement_of(chosen[month], days), chosen[month]) if month in chosen else ()
        table.add_row(calendar.month_name[month], kind, *map(str, dates))
    out.print(table, soft_wrap=False)
    if len(chosen) < len(QUARTER_ENDS):
        out.print("\nThe rulebook names no day of the month. Give each of yours with --date.")
