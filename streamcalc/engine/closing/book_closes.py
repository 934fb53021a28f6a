"""Takes a book through its closes: the equity indices first, for the hedges that rest on them."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from streamcalc.book.book import Book, Published
from streamcalc.engine.closing.closer import Closing
from streamcalc.engine.closing.divisor_news import Announced
from streamcalc.engine.closing.equity import EquityCloser
from streamcalc.engine.closing.hedged import HedgedCloser
from streamcalc.engine.closing.late_figures import Corrections, News
from streamcalc.engine.closing.life import catch_up
from streamcalc.engine.closing.past_days import PastDays
from streamcalc.engine.closing.restating import restate
from streamcalc.engine.closing.standing import Standing
from streamcalc.indices.equity.close import open_day
from streamcalc.indices.equity.index import Variant
from streamcalc.indices.equity.notices import Notices
from streamcalc.indices.equity.opening import Opening, State
from streamcalc.indices.hedged.index import Index
from streamcalc.indices.hedged.position import Position
from streamcalc.market.calendar import ONE_DAY, weekday_on_or_after
from streamcalc.market.day import subject_of
from streamcalc.market.records import Action, Dated, Notice


@dataclass(frozen=True, slots=True)
class ClosingState:
    """All but `notices` is by index."""

    hedged: dict[str, Standing[Any]] = field(default_factory=dict)
    equities: dict[str, Standing[State]] = field(default_factory=dict)
    announced: dict[str, dict[dt.date, Announced]] = field(default_factory=dict)
    notices: Notices = field(default_factory=Notices)


class BookCloses:
    def __init__(self, book: Book, days: PastDays, state: ClosingState) -> None:
        self.state = state = ClosingState(
            {index.id: state.hedged.get(index.id, Standing()) for index in book.indices},
            {index.id: state.equities.get(index.id, Standing()) for index in book.equity_indices},
            {index.id: state.announced.get(index.id, {}) for index in book.equity_indices},
            state.notices,
        )
        self._days = days
        self.hedged = {
            index.id: HedgedCloser(index, days, index.underlying in book.calculated)
            for index in book.indices
        }
        self.equities = {
            i.id: EquityCloser(i, days, state.notices, book.unpublished, state.announced[i.id])
            for i in book.equity_indices
        }

    def standing_of(self, index: Published) -> Standing[Any]:
        if isinstance(index, Variant):
            return self.state.equities[index.underlying]
        return self.state.hedged[index.id]

    def positions(self) -> list[tuple[Index[Any], Position]]:
        """Of the hedged indices that are running."""
        return [
            (closer.index, closer.index.position(standing.state))
            for name, closer in self.hedged.items()
            if (standing := self.state.hedged[name]).is_running
        ]

    def openings(self, only: str | None = None) -> list[Opening]:
        """Of the equity indices that are running."""
        return [
            open_day(self.equities[name].index, standing.state, self.state.notices, self._days)
            for name, standing in self.state.equities.items()
            if only in (None, name) and standing.is_running and standing.state
        ]

    def holders_of(self, notices: Iterable[Dated]) -> set[str]:
        """The ids of the equity indices that hold a stock with one of these actions."""
        symbols = {notice.symbol for notice in notices if isinstance(notice, Action)}
        return {
            name
            for name, standing in (self.state.equities.items() if symbols else ())
            if standing.state and not symbols.isdisjoint(standing.state.holdings.members())
        }

    def file_notices(self, notices: Iterable[Notice], today: dt.date) -> list[News]:
        """Returns the news that is not about a later day, or about today's close."""
        late: list[News] = []
        last_due = {"action": today, "members": today - ONE_DAY}
        for notice in {subject_of(each): each for each in notices}.values():
            if (replaced := self.state.notices.in_force(notice)) != notice:
                self.state.notices.file(notice, today)
                if weekday_on_or_after(notice.date) <= last_due[notice.type]:
                    late.append((notice, replaced))
        return late

    def catch_up(self, closing: Closing) -> None:
        """Makes every close that is due, and announces the open day's changes of divisor."""
        equities, hedged = self.state.equities, self.state.hedged
        if any(standing.pending for standing in equities.values()):
            self.restate([], closing)
        for name, equity in self.equities.items():
            equities[name] = catch_up(equity, equities[name], self._days, closing)
        self._days.post_staged()
        for opening in self.openings():
            self.equities[opening.index.id].announce(opening.day, opening, closing)
        for name, closer in self.hedged.items():
            hedged[name] = catch_up(closer, hedged[name], self._days, closing)

    def restate(self, news: list[News], closing: Closing) -> None:
        equities, hedged, late = self.state.equities, self.state.hedged, Corrections(news)
        for name, equity in self.equities.items():
            equities[name] = restate(equity, equities[name], late, closing)
        late = Corrections(news + self._days.post_staged())
        for name, closer in self.hedged.items():
            hedged[name] = restate(closer, hedged[name], late, closing)

    def forget_old_notices(self) -> None:
        """An index that has yet to open needs its list, and every action since."""
        oldest = kept_from = self._days.recorded[0].date
        for name, closer in self.equities.items():
            base_date = closer.index.base_date
            can_open = self.state.equities[name].state is None and base_date >= oldest
            if can_open and (listed := self.state.notices.list_at(name, base_date)):
                kept_from = min(kept_from, listed.date)
        self.state.notices.forget_before(kept_from)
