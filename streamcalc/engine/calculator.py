"""Holds the indices' reset-state, and turns frames into levels, closes and events."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from streamcalc.book.book import Book
from streamcalc.engine.alerts import AlertRule
from streamcalc.engine.closing import Closing, Standing
from streamcalc.engine.corrections import describe_inputs_of
from streamcalc.engine.events import Announcer
from streamcalc.engine.frame import Frame
from streamcalc.engine.history import History
from streamcalc.engine.intraday import Intraday
from streamcalc.engine.marks import Marks
from streamcalc.engine.outputs import Output
from streamcalc.engine.state import CalculatorState, restore
from streamcalc.market.day import MarketDay, Session
from streamcalc.market.instants import rfc3339
from streamcalc.market.records import Dated
from streamcalc.market.schedule import next_weekday, weekday_on_or_after


class Calculator:
    """A pure function of the frames: any subset of a book gives its indices the same output."""

    def __init__(self, book: Book, state: CalculatorState | None = None) -> None:
        state = state or CalculatorState()
        self.book = book
        self._timetable = book.settings.timetable()
        self._rule = AlertRule(book.settings.warn_at, book.settings.hysteresis)
        self._history = History(self._timetable, book.settings.pips, state.floor, state.sessions)
        self._today = state.today
        self.standings: dict[str, Standing[Any]] = {
            index.id: state.standings.get(index.id, Standing()) for index in book.indices
        }
        # Both follow from the state above, and are built when a frame needs them.
        self._marks: Marks | None = None
        self._intraday: Intraday | None = None

    @classmethod
    def taking_over(cls, book: Book, parts: Mapping[str, bytes]) -> "Calculator":
        """From the saved state of what may be another book. A new index catches up if it can."""
        state = restore(parts, book)
        state.today.must_catch_up = True
        return cls(book, state)

    @property
    def state(self) -> CalculatorState:
        """The live state, to be saved before the next frame."""
        history = self._history
        return CalculatorState(self._today, history.floor, history.sessions, self.standings)

    @property
    def last_market_day(self) -> MarketDay:
        return self._history.latest

    def apply(self, frame: Frame) -> Output:
        today, output = self._today, Output()
        if frame.number != today.frame + 1:
            raise ValueError(f"frame {frame.number} cannot follow frame {today.frame}")
        today.frame = frame.number
        if today.session is None:
            today.session = Session(frame.day)
        session, time = today.session, rfc3339(frame.time)

        official = [r for r in frame.dated if weekday_on_or_after(r.date) == frame.day]
        corrections = [r for r in frame.dated if weekday_on_or_after(r.date) < frame.day]
        if corrections:
            self._correct(corrections, frame, output)
        elif today.must_catch_up and not frame.closes:
            self._catch_up(Closing(self._history, frame.day, time, output))

        marks = self._marks = self._marks or self._mark_from_last_close(session)
        ticked, quoted = marks.take(frame)
        if self._intraday:
            self._intraday.kernel.follow(ticked, quoted)
        today.unpublished_symbols.update(ticked)
        today.unpublished_series.update(quoted)

        if frame.closes:
            session.dated += official
            self._history.close(session)
            today.session = Session(next_weekday(frame.day))
            self._catch_up(Closing(self._history, today.session.date, time, output))
            self._history.forget_old_days()
        elif today.unpublished_symbols or today.unpublished_series:
            intraday = self._intraday = self._intraday or self._stack(marks)
            intraday.publish(time, today.unpublished_symbols, today.unpublished_series, output)
            today.unpublished_symbols.clear()
            today.unpublished_series.clear()
        return output

    def _catch_up(self, closing: Closing) -> None:
        today = self._today
        for index in self.book.indices:
            before, alerts = self.standings[index.id], today.alerts.pop(index.id, {})
            after = self.standings[index.id] = closing.catch_up(index, before, alerts)
            if alerts:
                today.alerts[index.id] = alerts
            if after.closed != before.closed:
                today.unmarked.discard(index.id)
        today.must_catch_up = False
        self._closed_days_changed()

    def _correct(self, corrections: Sequence[Dated], frame: Frame, output: Output) -> None:
        news = self._history.amend(corrections, frame.day)
        self._today.must_catch_up = True
        self._closed_days_changed()
        by_day = defaultdict(list)
        for record in news:
            by_day[record.date].append(record)
        for index in self.book.indices:
            closed = self.standings[index.id].closed
            for day, records in by_day.items():
                if closed is None or closed < day:
                    continue
                if used := describe_inputs_of(index, records, self._history.latest):
                    announcer = Announcer(index, rfc3339(frame.time), day)
                    output.events.append(announcer.correction(used))

    def _closed_days_changed(self) -> None:
        self._today.settled_at = self._today.frame
        self._marks = self._intraday = None

    def _mark_from_last_close(self, session: Session) -> Marks:
        fixing_time, pips = self._timetable.fixing_of(session.date), self.book.settings.pips
        return Marks(self._history, session, fixing_time, pips)

    def _stack(self, marks: Marks) -> Intraday:
        holdings = [
            (index, index.position(standing.state))
            for index in self.book.indices
            if (standing := self.standings[index.id]).is_running
        ]
        return Intraday(holdings, marks, self._rule, self._today.alerts, self._today.unmarked)
