"""Notices an underlying that stops ticking at a time of day when it usually ticks."""

from collections.abc import Iterable
from itertools import islice

from streamcalc.engine.history import History
from streamcalc.market.day import Session
from streamcalc.market.instants import DAY, Instant
from streamcalc.market.timetable import Timetable

_DAYS_COMPARED = 3


def note_ticks(session: Session, symbols: Iterable[str], stale_after: int) -> None:
    """Extends each symbol's spells: the stretches in which it was never silent for that long."""
    for symbol in symbols:
        time, spells = session.ticks[symbol].time, session.spells.setdefault(symbol, [])
        if spells and time - spells[-1][1] <= stale_after:
            spells[-1] = spells[-1][0], time
        else:
            spells.append((time, time))


def gone_stale(session: Session, history: History, timetable: Timetable, now: Instant) -> set[str]:
    """The symbols that have ticked today, and whose silence since has no like on recent days."""
    return {
        symbol
        for symbol, tick in session.ticks.items()
        if now - tick.time > timetable.stale_after
        and _usually_ticks(symbol, now - timetable.stale_after, now, session, history, timetable)
    }


def _usually_ticks(
    symbol: str,
    start: Instant,
    end: Instant,
    today: Session,
    history: History,
    timetable: Timetable,
) -> bool:
    open_days = (day for day, _ in history.newest_first() if symbol in day.spells)
    compared = list(islice(open_days, _DAYS_COMPARED))
    for day in compared:
        # Its market's clocks may have changed with either of the book's zones, or with neither.
        for shift in {
            (today.date - day.date).days * DAY,
            timetable.end_of(today.date) - timetable.end_of(day.date),
            timetable.fixing_of(today.date) - timetable.fixing_of(day.date),
        }:
            spells = day.spells[symbol]
            if not any(first <= start - shift and end - shift <= last for first, last in spells):
                return False
    return bool(compared)
