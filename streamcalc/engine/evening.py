"""How far each index has come toward the final close of one day."""

import datetime as dt
from dataclasses import dataclass
from typing import Literal

from streamcalc.book.book import Published
from streamcalc.engine.calculator import Calculator
from streamcalc.indices.equity.close import abridged
from streamcalc.market.calendar import WEEKDAYS
from streamcalc.market.instants import Instant


@dataclass(frozen=True, slots=True)
class CloseProgress:
    """`awaits` names what has yet to come. An index that cannot close the day is `stopped`."""

    index: str
    stage: Literal["open", "preliminary", "final", "stopped"]
    awaits: tuple[str, ...] = ()
    fallbacks: tuple[str, ...] = ()  # of the close that is published


@dataclass(frozen=True, slots=True)
class Evening:
    """Of the indices that calculate on `date`. With no `deadline`, they close at its end."""

    date: dt.date
    deadline: Instant | None
    indices: tuple[CloseProgress, ...]


def evening_of(calculator: Calculator, now: Instant) -> Evening | None:
    """The day that has ended, until its deadline, and then the open one. Asking changes nothing."""
    if (session := calculator.marker.state.session) is None:
        return None
    timetable, day = calculator.timetable, session.date
    if now < timetable.deadline_of(eve := WEEKDAYS.day_before(day)) and calculator.days.recorded:
        day = eve
    awaited: dict[object, tuple[str, ...]] = {}  # an equity index's three series share theirs

    def progress_of(index: Published) -> CloseProgress:
        standing, closer = calculator.closes.standing_of(index), calculator.closes.closer_of(index)
        close = next((each for each in standing.recent if each.date == day), None)
        if close and close.stage == "final":
            return CloseProgress(index.id, "final", (), close.fallbacks)
        final = standing.without_preliminary()
        if standing.fault or final.next_day(closer) != day:
            return CloseProgress(index.id, "stopped", standing.lacks)
        if closer not in awaited:
            figures = closer.awaited(final.state, day) if timetable.has_deadlines else {}
            awaited[closer] = abridged([name for name, has_come in figures.items() if not has_come])
        if close:
            return CloseProgress(index.id, "preliminary", awaited[closer], close.fallbacks)
        if standing.lacks:
            return CloseProgress(index.id, "stopped", awaited[closer] or standing.lacks)
        return CloseProgress(index.id, "open", awaited[closer])

    due = (i for i in calculator.book.published if i.base_date <= day and i.schedule.is_open(day))
    with calculator.days.including(session):
        indices = tuple(map(progress_of, due))
    return Evening(day, timetable.deadline_of(day) if timetable.has_deadlines else None, indices)
