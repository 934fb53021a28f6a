"""Turns frames into levels, closes and events."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

from streamcalc.book.book import Book, Published
from streamcalc.engine.checks.live_feeds import FeedChecks
from streamcalc.engine.checks.official_figures import FigureChecks
from streamcalc.engine.closing.book_closes import BookCloses
from streamcalc.engine.closing.closer import Closing
from streamcalc.engine.closing.input_keys import News
from streamcalc.engine.closing.past_days import PastDays
from streamcalc.engine.frame import Frame
from streamcalc.engine.marking.composition import Composition, composition_of
from streamcalc.engine.marking.marker import Marker
from streamcalc.engine.marking.outlook import Outlook
from streamcalc.engine.published import Output
from streamcalc.engine.state import CalculatorState
from streamcalc.indices.equity.index import Variant
from streamcalc.market.calendar import next_weekday
from streamcalc.market.day import Session
from streamcalc.market.instants import rfc3339
from streamcalc.market.records import Close


class Calculator:
    """A pure function of the frames: any subset of a book gives its indices the same output.

    `state` is live, and is to be saved between frames.
    """

    def __init__(self, book: Book, state: CalculatorState | None = None) -> None:
        state = state or CalculatorState()
        self.book = book
        self.timetable = book.settings.timetable()
        self.days = PastDays(self.timetable, book.settings.pips, state.days, state.today.figures)
        self.closes = BookCloses(book, self.days, state.closing)
        self.marker = Marker(book, self.days, self.closes, state.today.marking)
        self._feeds = FeedChecks(
            book, self.days, self.marker, self.closes.exchanges, state.today.feeds
        )
        self._figures = FigureChecks(book, self.days, self.closes, state.today.doubts)
        self._cursor = state.today.cursor
        self.state = replace(state, closing=self.closes.state)
        self.observer: Callable[[Any], None] | None = None  # see `Closing`

    def apply(self, frame: Frame) -> Output:
        if frame.number != self._cursor.frame + 1:
            raise ValueError(f"frame {frame.number} cannot follow frame {self._cursor.frame}")
        self._cursor.frame, time, output = frame.number, rfc3339(frame.time), Output()
        end_alerts, session = self.marker.state.alerts.end_day, self.marker.session_of(frame)
        closing = Closing(
            frame.day, frame.time, time, self.timetable, output, end_alerts, self.observer
        )

        news = self._take_late_figures(frame, session, closing)
        ticked, quoted = self.marker.take(frame)
        self._feeds.take(frame, ticked, quoted, time, output)
        if frame.closes:
            self._end_day(frame, closing)
        else:
            news += self._take_own_figures(frame, session, closing)
            if self.timetable.has_deadlines:
                self._make_final(frame, session, news, closing)
            self.marker.publish(frame, time, self._feeds.state.stale, output)
        return output

    def is_stale(self, index: Published) -> bool:
        """Whether it rests on an input that has stopped ticking in its usual hours."""
        if isinstance(index, Variant) or not (stale := self._feeds.state.stale):
            return index.id in self._feeds.state.stale
        return index.id in self.marker.levels.resting_on(stale)

    def outlook(self) -> Outlook:
        return Outlook(self.marker.levels.kernel, self.marker.marks, self.days)

    def composition(self, equity_id: str) -> Composition | None:
        """None unless the index is running."""
        openings = self.closes.openings(self.marker.marks.session.date, equity_id)
        return composition_of(openings[0], self.marker.marks) if openings else None

    def _take_late_figures(self, frame: Frame, session: Session, closing: Closing) -> list[News]:
        """A waiting index catches up in the frame after them, so that a burst is taken whole."""
        figures, notices = frame.late_figures, []
        if frame.notices:
            self.closes.file_exchanges(frame.exchanges)
            notices = self.closes.file_notices(frame.notices, frame.day)
            self._cursor.settled_at = frame.number
        if not (figures or notices):
            if self._cursor.must_catch_up and not frame.closes:
                self.closes.catch_up(closing)
                self._closes_changed(must_catch_up=False)
            return []
        news = self.days.amend(figures, frame.day)
        self._figures.take([record for record, _ in news], closing, is_close=False)
        with self.days.including(session) if self.days.today.official else nullcontext():
            self.closes.restate([*news, *notices], closing)
        self.marker.publish_next(self.closes.holders_of(notice for notice, _ in notices))
        self._closes_changed(must_catch_up=True)
        return news

    def _take_own_figures(self, frame: Frame, session: Session, closing: Closing) -> list[News]:
        """They are checked as they come. To a close that is final already, they are corrections."""
        if not (figures := frame.own_figures):
            return []
        with self.days.including(session):
            news = self.days.amend(figures, frame.day)
            self._figures.take([record for record, _ in news], closing, is_close=False)
            if self.closes.any_closed_on(frame.day):
                self.closes.restate(news, closing)
                self._closes_changed()
        return news

    def _make_final(
        self, frame: Frame, session: Session, news: list[News], closing: Closing
    ) -> None:
        is_deadline = frame.time == self.timetable.deadline_in(frame.day)
        if news or is_deadline or self._cursor.settled_at == frame.number:
            with self.days.including(session):
                has_closed = self.closes.catch_up(replace(closing, is_hasty=True))
            if has_closed:
                self._closes_changed()
            self.marker.take_closes((each for each, _ in news if isinstance(each, Close)), frame)

    def _end_day(self, frame: Frame, closing: Closing) -> None:
        news = self.days.close(self.marker.end_day(), self._feeds.end_day(), frame.own_figures)
        self._figures.take([record for record, _ in news], closing, is_close=True)
        if self.closes.any_closed_on(frame.day):
            self.closes.restate(news, closing)
        self.closes.catch_up(replace(closing, open_day=next_weekday(frame.day)))
        self.days.forget_old_days()
        self.closes.forget_old_notices()
        self._closes_changed(must_catch_up=False)

    def _closes_changed(self, must_catch_up: bool | None = None) -> None:
        self._cursor.settled_at = self._cursor.frame
        if must_catch_up is not None:
            self._cursor.must_catch_up = must_catch_up
        self.marker.follow_closes()
