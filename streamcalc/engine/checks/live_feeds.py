"""Tells each index when one of its live inputs stops, starts again or jumps."""

from collections.abc import Callable, Iterable

from streamcalc.book.book import Book
from streamcalc.engine.checks.usual_hours import gone_stale, note_ticks
from streamcalc.engine.closing.past_days import PastDays
from streamcalc.engine.frame import Frame
from streamcalc.engine.marking.hedged_levels import HedgedLevels
from streamcalc.engine.marking.marks import Marks
from streamcalc.engine.published import Output
from streamcalc.engine.state import OpenDay
from streamcalc.market.fx import Series, name_of
from streamcalc.market.instants import Instant, rfc3339

MOST_JUMPS_ANNOUNCED = 20  # of one series in a day. The rejects have them all.


class Watch:
    """Its state is in `today`. It asks for the `stacked` book only when it has something to say."""

    def __init__(
        self,
        book: Book,
        history: PastDays,
        today: OpenDay,
        stacked: Callable[[Marks], HedgedLevels],
    ) -> None:
        self._book = book
        self._timetable = book.settings.timetable()
        self._history = history
        self._today = today
        self._stacked = stacked

    def take(
        self, frame: Frame, marks: Marks, ticked: Iterable[str], quoted: set[Series], output: Output
    ) -> None:
        session, time = marks.session, rfc3339(frame.time)
        arrived = {symbol: session.ticks[symbol].time for symbol in ticked}
        spots = sorted(quoted & session.spots.keys())  # their order is stored with the session
        arrived |= {series: session.spots[series][0] for series in spots}
        self._watch_staleness(frame, marks, arrived, time, output)
        self._announce_jumps(frame, marks, time, output)

    def _watch_staleness(
        self, frame: Frame, marks: Marks, arrived: dict[str, Instant], time: str, output: Output
    ) -> None:
        today, session, timetable = self._today, marks.session, self._timetable
        note_ticks(session, arrived.items(), timetable.stale_after)
        calculated = today.stale & self._book.calculated.keys()
        stale = set() if frame.closes else today.stale - arrived.keys() - calculated
        news = {}
        for name in today.stale - stale:
            quoted = marks.rates.spots[name].pair if name in marks.rates.spots else name
            is_fresh = name in arrived or not frame.closes
            ended = f"The day has closed with no more ticks of {quoted}."
            news[name] = f"{quoted} is ticking again." if is_fresh else ended
        if not frame.closes and frame.time - today.checked_at >= timetable.stale_after // 10:
            today.checked_at = frame.time
            found = gone_stale(session, self._history, timetable, frame.time)
            news |= found
            stale |= found.keys()
        if stale and self._book.equity_indices and (equities := self._stacked(marks).equities):
            news |= (resting := equities.resting_on(stale))
            stale |= resting.keys()
        if stale != today.stale:
            self._stacked(marks).announce_staleness(time, today.stale, stale, news, output)
            today.stale = stale

    def _announce_jumps(self, frame: Frame, marks: Marks, time: str, output: Output) -> None:
        counts = self._today.jumps
        for jump in frame.jumps:
            name = name_of(jump.record)
            counts[name] = counts.get(name, 0) + 1
            if counts[name] <= MOST_JUMPS_ANNOUNCED:
                self._stacked(marks).announce_jump(time, jump, output)
        if frame.closes:
            counts.clear()
