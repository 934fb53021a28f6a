"""Takes a book through its closes: the equity indices first, for the hedges that rest on them."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass, field
from operator import is_not
from typing import Any

from streamcalc.book.book import Book, Published
from streamcalc.engine.closing.closer import Closer, Closing
from streamcalc.engine.closing.divisor_news import Announced
from streamcalc.engine.closing.equity import EquityCloser
from streamcalc.engine.closing.hedged import HedgedCloser
from streamcalc.engine.closing.input_keys import Corrections, News
from streamcalc.engine.closing.late_figures import restate
from streamcalc.engine.closing.life import catch_up
from streamcalc.engine.closing.past_days import PastDays
from streamcalc.engine.closing.standing import Standing
from streamcalc.indices.equity.close import open_day
from streamcalc.indices.equity.index import Variant
from streamcalc.indices.equity.notices import Notices
from streamcalc.indices.equity.opening import Opening, State
from streamcalc.indices.hedged.index import Index
from streamcalc.indices.hedged.position import Position
from streamcalc.market.calendar import ONE_DAY, weekday_on_or_after
from streamcalc.market.day import subject_of
from streamcalc.market.exchanges import ExchangeCalendar, Exchanges, Mic
from streamcalc.market.records import Action, Dated, Notice


@dataclass(frozen=True, slots=True)
class ClosingState:
    """The first three are by index."""

    hedged: dict[str, Standing[Any]] = field(default_factory=dict)
    equities: dict[str, Standing[State]] = field(default_factory=dict)
    announced: dict[str, dict[dt.date, Announced]] = field(default_factory=dict)
    notices: Notices = field(default_factory=Notices)
    member_exchanges: dict[Mic, ExchangeCalendar] = field(default_factory=dict)


class BookCloses:
    def __init__(self, book: Book, days: PastDays, state: ClosingState) -> None:
        self.state = state = ClosingState(
            {index.id: state.hedged.get(index.id, Standing()) for index in book.indices},
            {index.id: state.equities.get(index.id, Standing()) for index in book.equity_indices},
            {index.id: state.announced.get(index.id, {}) for index in book.equity_indices},
            state.notices,
            state.member_exchanges,
        )
        self._book = book
        self._days = days
        self._calendars = dict(book.exchanges)
        self.exchanges = exchanges = Exchanges(self._calendars)
        self.file_exchanges(list(state.member_exchanges.values()))
        self.hedged = {
            index.id: HedgedCloser(index, days, exchanges, index.underlying in book.calculated)
            for index in book.indices
        }
        self.equities = {
            i.id: EquityCloser(
                i, days, state.notices, exchanges, book.unpublished, state.announced[i.id]
            )
            for i in book.equity_indices
        }

    def standing_of(self, index: Published) -> Standing[Any]:
        if isinstance(index, Variant):
            return self.state.equities[index.underlying]
        return self.state.hedged[index.id]

    def closer_of(self, index: Published) -> Closer[Any, Any]:
        return (
            self.equities[index.underlying] if isinstance(index, Variant) else self.hedged[index.id]
        )

    def closed_on(self, day: dt.date) -> set[str]:
        """The ids of the hedged indices."""
        return {name for name, standing in self.state.hedged.items() if standing.closed == day}

    def any_closed_on(self, day: dt.date) -> bool:
        return any(standing.closed == day for standing in self._standings())

    def positions(self, day: dt.date) -> list[tuple[Index[Any], Position]]:
        """Of the hedged indices that are running."""
        return [
            (closer.index, closer.index.position(state))
            for name, closer in self.hedged.items()
            if (state := self.state.hedged[name].held_through(day))
        ]

    def openings(self, day: dt.date, only: str | None = None) -> list[Opening]:
        """Of the equity indices that are running."""
        return [
            open_day(self.equities[name].index, state, self.state.notices, self._days)
            for name, standing in self.state.equities.items()
            if only in (None, name) and (state := standing.held_through(day))
        ]

    def holders_of(self, notices: Iterable[Dated]) -> set[str]:
        """The ids of the equity indices that hold a stock with one of these actions."""
        symbols = {notice.symbol for notice in notices if isinstance(notice, Action)}
        return {
            name
            for name, standing in (self.state.equities.items() if symbols else ())
            if standing.state and not symbols.isdisjoint(standing.state.holdings.members())
        }

    def file_exchanges(self, calendars: Iterable[ExchangeCalendar]) -> None:
        """Dates that are known already stay as they are, and the book's come first."""
        known = self.state.member_exchanges
        for new in calendars:
            known[new.mic] = known[new.mic].extended_by(new) if new.mic in known else new
            if new.mic not in self._book.calendars:
                self._calendars[new.mic] = self._book.with_listed_holidays(known[new.mic])

    def file_notices(self, notices: Iterable[Notice], today: dt.date) -> list[News]:
        """Returns the news that may bear on a close that has been made."""
        late: list[News] = []
        last_due = {
            "action": today,
            "members": today if self._days.today.calculated else today - ONE_DAY,
        }
        for notice in {subject_of(each): each for each in notices}.values():
            if (replaced := self.state.notices.in_force(notice)) != notice:
                self.state.notices.file(notice, today)
                if weekday_on_or_after(notice.date) <= last_due[notice.type]:
                    late.append((notice, replaced))
        return late

    def catch_up(self, closing: Closing) -> bool:
        """Makes every close that is due. Returns whether any index has changed."""
        equities, hedged, before = self.state.equities, self.state.hedged, self._standings()
        if any(standing.pending for standing in equities.values()):
            self.restate([], closing)
        for name, equity in self.equities.items():
            equities[name] = catch_up(equity, equities[name], self._days, closing)
        self._days.post_staged()
        for name, standing in equities.items():
            is_settled = not standing.preliminary and standing.closed != closing.open_day
            for opening in self.openings(closing.open_day, name) if is_settled else ():
                self.equities[name].announce(opening.day, opening, closing)
        for name, closer in self.hedged.items():
            hedged[name] = catch_up(closer, hedged[name], self._days, closing)
        return any(map(is_not, before, self._standings()))

    def restate(self, news: list[News], closing: Closing) -> None:
        equities, hedged, late = self.state.equities, self.state.hedged, Corrections(news)
        for name, equity in self.equities.items():
            equities[name] = restate(equity, equities[name], late, closing)
        late = Corrections(news + self._days.post_staged())
        for name, closer in self.hedged.items():
            hedged[name] = restate(closer, hedged[name], late, closing)

    def _standings(self) -> list[Standing[Any]]:
        return [*self.state.equities.values(), *self.state.hedged.values()]

    def forget_old_notices(self) -> None:
        """An index that has yet to open needs its list, and every action since."""
        oldest = kept_from = self._days.recorded[0].date
        for name, closer in self.equities.items():
            base_date = closer.index.base_date
            can_open = self.state.equities[name].state is None and base_date >= oldest
            if can_open and (listed := self.state.notices.list_at(name, base_date)):
                kept_from = min(kept_from, listed.date)
        self.state.notices.forget_before(kept_from)
