"""Tells each index when one of its live inputs stops, starts again or jumps."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from streamcalc.book.book import Book
from streamcalc.engine.checks.usual_hours import gone_stale, note_ticks
from streamcalc.engine.closing.past_days import PastDays
from streamcalc.engine.frame import Frame
from streamcalc.engine.marking.marker import Marker
from streamcalc.engine.published import Output
from streamcalc.engine.stored_set import StoredSet
from streamcalc.market.day import RecordedDay, Spells
from streamcalc.market.fx import Series, name_of
from streamcalc.market.instants import DAWN, Instant

MOST_JUMPS_ANNOUNCED = 20  # of one series in a day. The rejects have them all.


@dataclass(slots=True)
class FeedState:
    spells: Spells = field(default_factory=dict)
    stale: StoredSet[str] = field(default_factory=set)  # symbols and spot series
    jumps: dict[str, int] = field(default_factory=dict)  # how many were announced, by series
    checked_at: Instant = DAWN  # for staleness


class FeedChecks:
    def __init__(self, book: Book, days: PastDays, marker: Marker, state: FeedState) -> None:
        self.state = state
        self._book = book
        self._timetable = book.settings.timetable()
        self._days = days
        self._marker = marker

    def take(
        self, frame: Frame, ticked: Iterable[str], quoted: set[Series], time: str, output: Output
    ) -> None:
        session, counts = self._marker.marks.session, self.state.jumps
        arrived = {symbol: session.ticks[symbol].time for symbol in ticked}
        spots = sorted(quoted & session.spots.keys())  # their order is stored with the spells
        arrived |= {series: session.spots[series][0] for series in spots}
        self._check_staleness(frame, arrived, time, output)
        for jump in frame.jumps:
            name = name_of(jump.record)
            counts[name] = counts.get(name, 0) + 1
            if counts[name] <= MOST_JUMPS_ANNOUNCED:
                self._marker.levels.announce_jump(time, jump, output)

    def end_day(self) -> Spells:
        spells, self.state.spells, self.state.jumps = self.state.spells, {}, {}
        return spells

    def _check_staleness(
        self, frame: Frame, arrived: dict[str, Instant], time: str, output: Output
    ) -> None:
        state, marks, timetable = self.state, self._marker.marks, self._timetable
        note_ticks(state.spells, arrived.items(), timetable.stale_after)
        calculated = state.stale & self._book.calculated.keys()
        stale = set() if frame.closes else state.stale - arrived.keys() - calculated
        news = {}
        for name in state.stale - stale:
            quoted = marks.rates.spots[name].pair if name in marks.rates.spots else name
            is_fresh = name in arrived or not frame.closes
            ended = f"The day has closed with no more ticks of {quoted}."
            news[name] = f"{quoted} is ticking again." if is_fresh else ended
        if not frame.closes and frame.time - state.checked_at >= timetable.stale_after // 10:
            state.checked_at, today = frame.time, RecordedDay(marks.session, state.spells)
            found = gone_stale(today, self._days, timetable, frame.time)
            news |= found
            stale |= found.keys()
        if stale and self._book.equity_indices and (equities := self._marker.levels.equities):
            news |= (resting := equities.resting_on(stale))
            stale |= resting.keys()
        if stale != state.stale:
            self._marker.levels.announce_staleness(time, state.stale, stale, news, output)
            state.stale = stale
