"""The life of an index of either kind: it opens, closes each day, waits, or is suspended."""

from dataclasses import replace
from datetime import date
from typing import Any

from streamcalc.engine.closing.closer import Closer, Closing
from streamcalc.engine.closing.past_days import PastDays
from streamcalc.engine.closing.standing import Standing, StateT
from streamcalc.errors import LacksError


def catch_up(
    closer: Closer[StateT, Any], standing: Standing[StateT], days: PastDays, closing: Closing
) -> Standing[StateT]:
    """Closes each day in turn until one lacks an input."""
    while not (standing.fault or standing.pending):
        if (day := standing.next_day(closer.index)) >= closing.open_day:
            break
        if standing.lacks and days.market_on(day) is None:
            break  # its day is no longer kept, and the first cause is the one to remember
        try:
            draft = closer.draft(standing.state, day, closing)
        except LacksError as error:
            return waiting(closer, standing, day, error.lacks, closing)
        except ArithmeticError as error:
            fault = f"The close of {day} cannot be calculated: {error}."
            closer.tell_status(day, "suspended", fault, closing)
            return replace(standing, lacks=(), fault=fault)
        standing = resumed(closer, standing, day, closing)
        recent = (*standing.recent, closer.publish(draft, closing))
        standing = Standing(draft.state, recent[-closer.policy.closes_kept :])
    return standing


def waiting(
    closer: Closer[StateT, Any],
    standing: Standing[StateT],
    day: date,
    lacks: tuple[str, ...],
    closing: Closing,
) -> Standing[StateT]:
    if lacks != standing.lacks:
        closer.tell_status(day, "waiting", f"It lacks {'; '.join(lacks)}.", closing, lacks)
    return replace(standing, lacks=lacks)


def resumed(
    closer: Closer[StateT, Any], standing: Standing[StateT], day: date, closing: Closing
) -> Standing[StateT]:
    if not standing.lacks:
        return standing
    closer.tell_status(day, "resumed", "It has its inputs.", closing)
    return replace(standing, lacks=(), pending=None)
