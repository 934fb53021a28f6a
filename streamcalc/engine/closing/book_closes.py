"""Takes the equity indices through their closes, and posts them for the hedged indices."""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import TypeAlias

from streamcalc.book.book import Book
from streamcalc.engine.closing.equity import Publisher
from streamcalc.engine.closing.equity_standing import MENDABLE_DAYS, EquityStanding, IssuedLevels
from streamcalc.engine.closing.late_figures import Corrections, InputKey, News
from streamcalc.engine.closing.past_days import PastDays
from streamcalc.engine.closing.policies import Review, inputs_of
from streamcalc.engine.published import Output
from streamcalc.errors import LacksError
from streamcalc.indices.equity.close import EquityClose, close_day, open_day
from streamcalc.indices.equity.index import EquityIndex
from streamcalc.indices.equity.notices import Notices
from streamcalc.indices.equity.opening import Opening
from streamcalc.market.day import Calculated, subject_of
from streamcalc.market.records import Action, Close, Dated, Notice, Weights

# Is shown each close that the state comes to rest on.
EquityWitness: TypeAlias = Callable[[EquityClose], None]
_Posts: TypeAlias = dict[dt.date, dict[str, Calculated]]


class Equities:
    def __init__(
        self,
        book: Book,
        history: PastDays,
        notices: Notices,
        standings: Mapping[str, EquityStanding],
    ) -> None:
        self.notices = notices
        self.standings = {
            index.id: standings.get(index.id, EquityStanding()) for index in book.equity_indices
        }
        self.witness: EquityWitness | None = None
        self._book = book
        self._history = history

    def file(self, notices: Iterable[Notice], today: dt.date) -> list[News]:
        """Returns each that is news, and what it replaces."""
        news: list[News] = []
        for notice in {subject_of(each): each for each in notices}.values():
            if (replaced := self.notices.in_force(notice)) != notice:
                self.notices.file(notice, today)
                news.append((notice, replaced))
        return news

    def openings(self, only: str | None = None) -> list[Opening]:
        """Of the indices that are running."""
        return [
            open_day(index, standing.state, self.notices, self._history)
            for index in self._book.equity_indices
            if only in (None, index.id)
            and (standing := self.standings[index.id]).state
            and not (standing.lacks or standing.fault)
        ]

    def holding(self, notices: Iterable[Dated]) -> set[str]:
        """The ids of the indices that hold a stock with one of these actions."""
        symbols = {notice.symbol for notice in notices if isinstance(notice, Action)}
        return {
            name
            for name, standing in (self.standings.items() if symbols else ())
            if standing.state and not symbols.isdisjoint(standing.state.holdings.members())
        }

    def inputs_of(self, name: str) -> set[InputKey]:
        index = next(index for index in self._book.equity_indices if index.id == name)
        return inputs_of(index, self.standings[name], self.notices, self._history)

    def restate(self, late: Corrections, today: dt.date, time: str, output: Output) -> list[News]:
        """Returns what has changed for the hedged indices, as if a vendor had corrected it."""
        posts: _Posts = defaultdict(dict)
        for index in self._book.equity_indices:
            publisher = Publisher(index, self._book.unpublished, time, output)
            review = Review(publisher, self.standings[index.id], self.notices, self._history, today)
            review.take(late)
            self.standings[index.id] = review.standing
            issued = {each.date: each for each in review.standing.recent}
            for close in review.closes:
                self._post(index, close, issued[close.state.date], posts)
        news = list(self._changes_in(posts))
        self._history.post(posts)
        return news

    def catch_up(self, today: dt.date, time: str, output: Output) -> None:
        posts: _Posts = defaultdict(dict)
        for index in self._book.equity_indices:
            publisher = Publisher(index, self._book.unpublished, time, output)
            self.standings[index.id] = self._caught_up(publisher, today, posts)
        self._history.post(posts)

    def announce_openings(self, time: str, output: Output) -> None:
        """The open day's changes of divisor, before its first level."""
        for opening in self.openings():
            index, day = opening.index, opening.day
            standing = self.standings[index.id]
            publisher = Publisher(index, self._book.unpublished, time, output)
            told = publisher.tell(day, opening.changes, opening.objections, standing.told.get(day))
            self.standings[index.id] = replace(standing, told=standing.told | {day: told})

    def forget_old_notices(self) -> None:
        """An index that has yet to open needs its list, and every action since."""
        oldest = kept_from = self._history.sessions[0].date
        for index in self._book.equity_indices:
            can_open = self.standings[index.id].state is None and index.base_date >= oldest
            if can_open and (listed := self.notices.list_at(index.id, index.base_date)):
                kept_from = min(kept_from, listed.date)
        self.notices.forget_before(kept_from)

    def _caught_up(self, publisher: Publisher, today: dt.date, posts: _Posts) -> EquityStanding:
        index = publisher.index
        standing = self.standings[index.id]
        while not (standing.fault or standing.review) and (day := standing.next_day(index)) < today:
            if standing.lacks and self._history.market_on(day) is None:
                break  # its day is no longer kept, and the first cause is the one to remember
            try:
                close = close_day(index, standing.state, self.notices, self._history)
            except LacksError as error:
                if error.lacks != standing.lacks:
                    publisher.waiting(day, error.lacks)
                return replace(standing, lacks=error.lacks)
            except ArithmeticError as error:
                fault = f"The close of {day} cannot be calculated: {error}."
                publisher.status(day, "suspended", fault)
                return replace(standing, lacks=(), fault=fault)
            if standing.lacks:
                publisher.status(day, "resumed", "It has its inputs.")
            publisher.close(close, revision=0)
            issued = IssuedLevels(day, standing.state, close.state.levels, len(close.fallbacks))
            recent = (*standing.recent, issued)[-MENDABLE_DAYS:]
            told = {each: said for each, said in standing.told.items() if each >= recent[0].date}
            told[day] = publisher.tell(day, close.changes, close.objections, told.get(day))
            standing = EquityStanding(close.state, recent, told)
            self._post(index, close, issued, posts)
        return standing

    def _post(
        self, index: EquityIndex, close: EquityClose, issued: IssuedLevels, posts: _Posts
    ) -> None:
        """A hedged index rests on the level that was published."""
        for variant, level in zip(index.variants, issued.levels, strict=True):
            calculated = Calculated(level, not issued.fallbacks, close.weights, close.planned)
            posts[issued.date][variant.id] = calculated
        if self.witness:
            self.witness(close)

    def _changes_in(self, posts: _Posts) -> Iterator[News]:
        for day, closes in posts.items():
            for symbol, new in closes.items():
                if (old := self._history.settled(day).calculated.get(symbol, new)) == new:
                    continue
                if (old.level, old.is_official) != (new.level, new.is_official):
                    yield Close(day, symbol, new.level), Close(day, symbol, old.level)
                else:
                    yield Weights(day, symbol, new.weights), Weights(day, symbol, old.weights)
