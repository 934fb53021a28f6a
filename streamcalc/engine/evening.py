"""How far each index has come toward the final close of one day."""

import datetime as dt
from dataclasses import dataclass
from typing import Literal, TypeAlias

from streamcalc.book.book import Published
from streamcalc.engine.calculator import Calculator
from streamcalc.indices.equity.close import abridged
from streamcalc.market.calendar import WEEKDAYS
from streamcalc.market.instants import Instant

Progress: TypeAlias = Literal["stopped", "preliminary", "open", "final"]
Day: TypeAlias = Literal["ended", "open"]


@dataclass(frozen=True, slots=True)
class CloseProgress:
    """`awaits` names what has yet to come. An index that cannot close the day is `stopped`."""

    index: str
    stage: Progress
    awaits: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Evening:
    """Of the indices that calculate on `date`. With no `deadline`, they close at its end."""

    date: dt.date
    deadline: Instant | None
    indices: tuple[CloseProgress, ...]


def day_at(calculator: Calculator, now: Instant) -> Day:
    """The day that has ended, until its deadline. With no deadlines, an open day has no news."""
    timetable, session = calculator.timetable, calculator.marker.state.session
    if session is None or not calculator.days.recorded:
        return "open"
    is_over = timetable.has_deadlines and now >= timetable.deadline_in(session.date)
    return "open" if is_over else "ended"


def evening_of(calculator: Calculator, now: Instant, which: Day | None = None) -> Evening | None:
    """None before the first frame. Asking changes nothing."""
    if (session := calculator.marker.state.session) is None:
        return None
    timetable, is_open = calculator.timetable, (which or day_at(calculator, now)) == "open"
    day = session.date if is_open else WEEKDAYS.day_before(session.date)
    awaited: dict[object, tuple[str, ...]] = {}  # an equity index's three series share theirs

    def progress_of(index: Published) -> CloseProgress:
        standing, closer = calculator.closes.standing_of(index), calculator.closes.closer_of(index)
        close = next((each for each in standing.recent if each.date == day), None)
        if close and close.stage == "final" and not standing.recalculation:
            return CloseProgress(index.id, "final")
        is_held = standing.fault or standing.suspension or standing.recalculation
        if is_held or not (close or standing.next_day(closer) == day):
            return CloseProgress(index.id, "stopped", standing.lacks)
        if closer not in awaited:
            state = close.before if close else standing.state
            figures = closer.awaited(state, day) if timetable.has_deadlines else {}
            missing = [name for name, has_come in figures.items() if not has_come]
            if figures and not close and standing.preliminary:
                missing.insert(0, f"its final close of {standing.closed}")
            awaited[closer] = abridged(missing)
        if standing.lacks:
            return CloseProgress(index.id, "stopped", awaited[closer] or standing.lacks)
        return CloseProgress(index.id, "preliminary" if close else "open", awaited[closer])

    due = (i for i in calculator.book.published if i.base_date <= day and i.schedule.is_open(day))
    with calculator.days.including(session):
        indices = tuple(map(progress_of, due))
    return Evening(day, timetable.deadline_of(day) if timetable.has_deadlines else None, indices)
