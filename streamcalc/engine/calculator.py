"""Holds the indices' reset-state, and turns frames into levels, closes and events."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from streamcalc.book.book import Book, Published
from streamcalc.engine.checks.doubts import Plausibility
from streamcalc.engine.checks.live_feeds import Watch
from streamcalc.engine.checks.official_figures import announce_doubts
from streamcalc.engine.closing.book_closes import Equities
from streamcalc.engine.closing.late_figures import Corrections, News
from streamcalc.engine.closing.life import Closing, Witness
from streamcalc.engine.closing.past_days import PastDays
from streamcalc.engine.closing.restating import restate
from streamcalc.engine.closing.standing import Standing
from streamcalc.engine.frame import Frame
from streamcalc.engine.marking.breach_alerts import AlertRule
from streamcalc.engine.marking.composition import Composition, composition_of
from streamcalc.engine.marking.hedged_kernel import HedgedKernel
from streamcalc.engine.marking.hedged_levels import HedgedLevels
from streamcalc.engine.marking.marks import Marks
from streamcalc.engine.marking.outlook import Outlook
from streamcalc.engine.published import Output
from streamcalc.engine.state import CalculatorState
from streamcalc.indices.equity.index import Variant
from streamcalc.market.calendar import ONE_DAY, next_weekday, weekday_on_or_after
from streamcalc.market.day import MarketDay, Session
from streamcalc.market.instants import rfc3339
from streamcalc.market.records import Action, Figure, Members


class Calculator:
    """A pure function of the frames: any subset of a book gives its indices the same output."""

    def __init__(self, book: Book, state: CalculatorState | None = None) -> None:
        state = state or CalculatorState()
        self.book = book
        self._timetable = book.settings.timetable()
        self._rule = AlertRule(book.settings.warn_at, book.settings.hysteresis)
        self._history = PastDays(
            self._timetable, book.settings.pips, state.floor, state.sessions, state.archive
        )
        self._today = state.today
        self.standings: dict[str, Standing[Any]] = {
            index.id: state.standings.get(index.id, Standing()) for index in book.indices
        }
        self.equities = Equities(book, self._history, state.notices, state.equities)
        self._plausibility = Plausibility(
            self._history, state.notices, book.settings.jump_limits(), book.settings.pips
        )
        self._watch = Watch(book, self._history, self._today, self._stacked)
        self.witness: Witness | None = None
        # Both follow from the state above, and are built when a frame needs them.
        self._marks: Marks | None = None
        self._intraday: HedgedLevels | None = None

    @property
    def state(self) -> CalculatorState:
        """The live state, to be saved before the next frame."""
        history = self._history
        return CalculatorState(
            self._today,
            history.floor,
            history.sessions,
            list(history.archive.values()),
            self.standings,
            self.equities.notices,
            self.equities.standings,
        )

    @property
    def last_market_day(self) -> MarketDay:
        return self._history.latest

    def standing_of(self, index: Published) -> Standing[Any]:
        if isinstance(index, Variant):
            return self.equities.standings[index.underlying].of(index)
        return self.standings[index.id]

    def is_stale(self, index: Published) -> bool:
        """Whether it rests on an input that has stopped ticking in its usual hours."""
        stale, session = self._today.stale, self._today.session
        if isinstance(index, Variant) or not stale or session is None:
            return index.id in stale
        marks = self._marked(session)
        return index.id in self._stacked(marks).resting_on(stale)

    def outlook(self) -> Outlook:
        """Asking changes nothing."""
        if (session := self._today.session) is None:
            marks = self._mark_from_last_close(Session(self.book.published[0].base_date))
            return Outlook(HedgedKernel([], marks), marks, self._history)
        marks = self._marked(session)
        return Outlook(self._stacked(marks).kernel, marks, self._history)

    def composition(self, equity_id: str) -> Composition | None:
        """None unless the index is running."""
        if (session := self._today.session) is None:
            return None
        marks = self._marked(session)
        return next((composition_of(o, marks) for o in self.equities.openings(equity_id)), None)

    def apply(self, frame: Frame) -> Output:
        today, output = self._today, Output()
        if frame.number != today.frame + 1:
            raise ValueError(f"frame {frame.number} cannot follow frame {today.frame}")
        today.frame = frame.number
        if today.session is None:
            today.session = Session(frame.day)
        session, time = today.session, rfc3339(frame.time)

        figures = [r for r in frame.dated if not isinstance(r, Members | Action)]
        official = [r for r in figures if weekday_on_or_after(r.date) == frame.day]
        corrections = [r for r in figures if weekday_on_or_after(r.date) < frame.day]
        late_notices = self._file_notices(frame)
        closing = Closing(
            self._history, frame.day, time, output, self.witness, self.book.calculated
        )
        if corrections or late_notices:
            self._correct(corrections, late_notices, closing)
        elif today.must_catch_up and not frame.closes:
            self._catch_up(closing)

        marks = self._marked(session)
        ticked, quoted = marks.take(frame)
        if self._intraday:
            self._intraday.follow(ticked, quoted)
        self._watch.take(frame, marks, ticked, quoted, output)
        today.unpublished_symbols.update(ticked)
        today.unpublished_series.update(quoted)

        if frame.closes:
            session.dated += official
            self._history.close(session)
            self._doubt(official, closing, is_close=True)
            today.session = Session(next_weekday(frame.day))
            self._catch_up(replace(closing, open_day=today.session.date))
            self._history.forget_old_days()
            self.equities.forget_old_notices()
        else:
            self._publish(frame, marks, time, output)
        return output

    def _file_notices(self, frame: Frame) -> list[News]:
        """Returns the news that is not about a later day or the open day's close."""
        notices = (record for record in frame.dated if isinstance(record, Members | Action))
        if news := self.equities.file(notices, frame.day):
            self._today.settled_at = frame.number
        last_due = {"action": frame.day, "members": frame.day - ONE_DAY}
        return [n for n in news if weekday_on_or_after(n[0].date) <= last_due[n[0].type]]

    def _publish(self, frame: Frame, marks: Marks, time: str, output: Output) -> None:
        symbols, series = self._today.unpublished_symbols, self._today.unpublished_series
        snapshots = [
            name for at, name in self._timetable.snapshots_of(frame.day) if at == frame.time
        ]
        if symbols or series or snapshots:
            intraday = self._stacked(marks)
            intraday.publish(time, symbols, series, self._today.stale, output)
            for name in snapshots:
                intraday.capture(time, frame.day, name, output)
            symbols.clear()
            series.clear()

    def _doubt(self, records: Sequence[Figure], closing: Closing, is_close: bool) -> None:
        """Announces the doubts that have arisen now that the history has these records."""
        today, standing = self._today, self._plausibility.standing()
        new = [doubt for key, doubt in standing.items() if key not in today.doubts]
        new += self._plausibility.of_records(records)
        today.doubts = set(standing)
        lasting, market = standing.values() if is_close else (), self._history.latest
        day, equities = closing.open_day, self.equities
        closing.output.events += announce_doubts(
            self.book.published, equities, new, lasting, market, day, closing.time
        )

    def _catch_up(self, closing: Closing) -> None:
        today, equities = self._today, self.equities
        if any(standing.review for standing in equities.standings.values()):
            self._restate([], closing)
        equities.catch_up(closing.open_day, closing.time, closing.output)
        equities.announce_openings(closing.time, closing.output)
        for index in self.book.indices:
            before, alerts = self.standings[index.id], today.alerts.pop(index.id, {})
            after = self.standings[index.id] = closing.catch_up(index, before, alerts)
            if alerts:
                today.alerts[index.id] = alerts
            if after.closed != before.closed:
                today.unmarked.discard(index.id)
        today.must_catch_up = False
        self._closed_days_changed()

    def _correct(self, figures: Sequence[Figure], notices: list[News], closing: Closing) -> None:
        news = self._history.amend(figures, closing.open_day)
        self._doubt([record for record, _ in news], closing, is_close=False)
        self._restate([*news, *notices], closing)
        self._today.unpublished_symbols |= self.equities.holding(notice for notice, _ in notices)
        self._today.must_catch_up = True
        self._closed_days_changed()

    def _restate(self, news: list[News], closing: Closing) -> None:
        day, time, output = closing.open_day, closing.time, closing.output
        late = Corrections(news + self.equities.restate(Corrections(news), day, time, output))
        for index in self.book.indices:
            self.standings[index.id] = restate(closing, index, self.standings[index.id], late)

    def _closed_days_changed(self) -> None:
        self._today.settled_at = self._today.frame
        self._marks = self._intraday = None

    def _marked(self, session: Session) -> Marks:
        self._marks = self._marks or self._mark_from_last_close(session)
        return self._marks

    def _mark_from_last_close(self, session: Session) -> Marks:
        fixing_time, pips = self._timetable.fixing_of(session.date), self.book.settings.pips
        return Marks(self._history, session, fixing_time, pips)

    def _stacked(self, marks: Marks) -> HedgedLevels:
        if self._intraday is None:
            holdings = [
                (index, index.position(standing.state))
                for index in self.book.indices
                if (standing := self.standings[index.id]).is_running
            ]
            today = self._today
            marks.calculated = dict.fromkeys(self.book.calculated, math.nan)
            equities = None
            if openings := self.equities.openings():
                from streamcalc.engine.marking.equity_levels import EquityLevels  # scipy is slow

                equities = EquityLevels(openings, marks, self.book.unpublished)
            self._intraday = HedgedLevels(
                holdings, marks, self._rule, today.alerts, today.unmarked, equities
            )
        return self._intraday
