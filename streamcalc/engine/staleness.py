"""Notices an underlying or a spot rate that stops at a time of day when it usually ticks."""

from calendar import FRIDAY, MONDAY
from collections.abc import Iterable
from datetime import date, timedelta
from functools import cache
from itertools import islice

from streamcalc.engine.history import History
from streamcalc.market.day import Session
from streamcalc.market.instants import DAY, Instant, rfc3339
from streamcalc.market.timetable import Timetable

_DAYS_COMPARED, _WEEK = 5, timedelta(weeks=1)


def note_ticks(session: Session, times: Iterable[tuple[str, Instant]], stale_after: int) -> None:
    """Extends each series' spells: the stretches in which it was never silent for that long."""
    for name, time in times:
        spells = session.spells.setdefault(name, [])
        if spells and time - spells[-1][1] <= stale_after:
            spells[-1] = spells[-1][0], time
        else:
            spells.append((time, time))


def gone_stale(
    today: Session, history: History, timetable: Timetable, now: Instant
) -> dict[str, str]:
    """The series whose silence is unlike most recent days, each with that in words."""
    start = now - timetable.stale_after
    past = [session for session, _ in history.newest_first()]

    shifts = cache(lambda day: _shifts(day, today.date, timetable))

    def usually_ticks(name: str) -> bool | None:
        days = list(islice((day for day in past if name in day.spells), _DAYS_COMPARED))
        ticked = {day.date: _ticked(day.spells[name], start, now, shifts(day.date)) for day in days}
        # A week's first and last sessions have hours of their own.
        if today.date.weekday() in (MONDAY, FRIDAY) and not ticked.get(today.date - _WEEK, True):
            return False
        return 2 * sum(ticked.values()) > len(ticked) if ticked else None

    # An underlying that has not ticked today is on holiday, for all that anyone here knows.
    stale = {
        symbol: f"{symbol} has not ticked since {rfc3339(tick.time)}, at a time of day when it "
        "usually does."
        for symbol, tick in today.ticks.items()
        if tick.time < start and usually_ticks(symbol)
    }
    # FX has no holidays of its own, so it is judged by whether the rest of the market is open.
    is_trading = any(tick.time >= start for tick in today.ticks.values())
    is_quoting = any(time >= start for time, _ in today.spots.values())
    days = [*reversed(past), today] if is_trading else [today] if is_quoting else []
    last_quoted = {series: day for day in days for series in day.spots if series in day.spells}
    for series, day in last_quoted.items():
        (time, spot), (first, last) = day.spots[series], day.spells[series][-1]
        usual = time < start and usually_ticks(series)
        if usual or (usual is None and is_trading and first < last):
            stale[series] = f"{spot.pair} has not been quoted since {rfc3339(time)}."
    return stale


def _shifts(day: date, today: date, timetable: Timetable) -> set[int]:
    """A market's clocks may have changed with either of the book's zones, or with neither."""
    return {
        (today - day).days * DAY,
        timetable.end_of(today) - timetable.end_of(day),
        timetable.fixing_of(today) - timetable.fixing_of(day),
    }


def _ticked(
    spells: list[tuple[Instant, Instant]], start: Instant, end: Instant, shifts: set[int]
) -> bool:
    """Whether it did, on an earlier day, all through the same time of day."""
    return all(
        any(first <= start - shift and end - shift <= last for first, last in spells)
        for shift in shifts
    )
