"""What late prices, lists and actions do to the closes of an equity index.

The rule for publishing again is that of the hedged indices. The state is always mended, as far
back as the market is kept, since a missed split or dividend would otherwise stay in every level.
"""

import datetime as dt
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias

from streamcalc.engine.closing.equity import Publisher
from streamcalc.engine.closing.equity_standing import EquityStanding, IssuedLevels, PendingReview
from streamcalc.engine.closing.late_figures import Corrections, InputKey
from streamcalc.engine.closing.restating import THRESHOLD, is_over_threshold, revised
from streamcalc.engine.closing.standing import RESTATABLE_DAYS
from streamcalc.engine.published import Revised
from streamcalc.errors import LacksError
from streamcalc.indices.equity.close import EquityClose, close_day, is_usable, series_under
from streamcalc.indices.equity.index import EquityIndex
from streamcalc.indices.equity.ledger import Holdings, Ledger
from streamcalc.indices.equity.notices import Markets, Notices
from streamcalc.market.calendar import WEEKDAYS, weekday_on_or_after
from streamcalc.market.records import Action, Dated, Members

_Pairs: TypeAlias = Sequence[tuple[IssuedLevels, EquityClose]]


def inputs_of(
    index: EquityIndex, standing: EquityStanding, notices: Notices, markets: Markets
) -> set[InputKey]:
    """The inputs of its latest closes, and of its next."""
    states = filter(None, (standing.state, *(issued.before for issued in standing.recent)))
    held = [state.holdings for state in states]
    if listed := notices.list_at(index.id, standing.next_day(index)):
        held.append(Holdings(listed))
    inputs = {("members", index.id)}
    inputs.update(("symbol", symbol) for holdings in held for symbol in holdings.changed)
    for listed in {id(holdings.listed): holdings.listed for holdings in held}.values():
        ledger = Ledger(Holdings(listed), index.currency, markets.latest)
        inputs.update(("symbol", symbol) for symbol in ledger.members)
        inputs.update(("fx", series) for series in series_under(ledger))
    return inputs


class Review:
    """`standing` is the outcome, and `closes` are the restatable ones that it now rests on."""

    def __init__(
        self,
        publisher: Publisher,
        standing: EquityStanding,
        notices: Notices,
        markets: Markets,
        open_day: dt.date,
    ) -> None:
        self.standing = standing
        self.closes: list[EquityClose] = []
        self._publisher = publisher
        self._notices = notices
        self._markets = markets
        earliest = open_day
        for _ in range(RESTATABLE_DAYS):
            earliest = WEEKDAYS.day_before(earliest)
        self._task = standing.review or PendingReview(open_day, earliest, ())

    def take(self, late: Corrections) -> None:
        index, standing, task = self._publisher.index, self.standing, self._task
        about = late.about(inputs_of(index, standing, self._notices, self._markets))
        causes = [cause for cause in about if self._has_passed(cause.record)]
        if not (causes or standing.review):
            return
        since = min([task.since, *(cause.record.date for cause in causes)])
        self._task = PendingReview(since, task.restatable, (*task.causes, *map(str, causes)))
        published = [each for each in standing.recent if each.date >= since and self._is_kept(each)]
        if standing.review and task.since not in (each.date for each in published):
            return  # it has waited until its days are gone
        closes: list[EquityClose] = []
        try:
            for issued in published:
                before = closes[-1].state if closes else issued.before
                closes.append(close_day(index, before, self._notices, self._markets))
        except LacksError as error:
            # Going on with the old members would be wrong, so it waits, and then tries again.
            if error.lacks != standing.lacks:
                self._publisher.waiting(published[len(closes)].date, error.lacks)
            pending = replace(self._task, since=published[0].date)
            self.standing = replace(standing, lacks=error.lacks, review=pending)
        except ArithmeticError as error:
            self._report([], f"With it no close can be calculated: {error}.")
        else:
            if standing.review:
                self.standing = replace(standing, lacks=(), review=None)
                self._publisher.status(since, "resumed", "It has its inputs.")
            first_kept = published[0].date if published else dt.date.max
            is_lost = any(self._is_lost(cause.record, first_kept) for cause in causes)
            self._mend(list(zip(published, closes, strict=True)), is_lost)

    def _has_passed(self, record: Dated) -> bool:
        state = self.standing.state
        return state is not None and record.date <= state.date and record != state.holdings.listed

    def _is_kept(self, issued: IssuedLevels) -> bool:
        return bool(self._markets.settled((issued.before or issued).date).closes)

    def _is_lost(self, record: Dated, first_kept: dt.date) -> bool:
        if isinstance(record, Members):
            return not is_usable(record, self._notices)
        is_reached = weekday_on_or_after(record.date) >= first_kept
        is_history = first_kept == self._publisher.index.base_date
        return isinstance(record, Action) and not is_reached and not is_history

    def _mend(self, pairs: _Pairs, is_lost: bool) -> None:
        restatable = [(old, new) for old, new in pairs if old.date >= self._task.restatable]
        first = next((old.date for old, new in restatable if _is_material(old, new)), dt.date.max)
        recent, told = {each.date: each for each in self.standing.recent}, dict(self.standing.told)
        for old, new in pairs:
            day, before = old.date, new.opening.state if new.opening else None
            recent[day] = replace(old, before=before)
            if day >= first:
                levels, revision = new.state.levels, old.revision + 1
                recent[day] = IssuedLevels(day, before, levels, len(new.fallbacks), revision)
                self._publisher.close(new, revision)
            told[day] = self._publisher.tell(day, new.changes, new.objections, told.get(day))

        state = pairs[-1][1].state if pairs else self.standing.state
        standing = [(old, new) for old, new in pairs if old.date < first and _has_moved(old, new)]
        if first != dt.date.max or (not standing and state != self.standing.state):
            self._announce([(old, new) for old, new in pairs if old.date >= first])
        is_too_late = weekday_on_or_after(self._task.since) < self._task.restatable
        if is_lost:
            advice = "If the shares held lack it, send a new list. Only a replay mends the level."
            self._report(standing, f"It is too late to be applied. {advice}")
        elif is_too_late and (standing or self._task.since >= self._publisher.index.base_date):
            self._report(standing, f"It is over {RESTATABLE_DAYS} calculation days late.")
        elif standing and first == dt.date.max:
            self._report(standing, f"No close moves by more than {THRESHOLD:g} bp.")
        self.standing = replace(self.standing, state=state, recent=(*recent.values(),), told=told)
        self.closes = [new for _, new in restatable]

    def _announce(self, pairs: _Pairs) -> None:
        day = pairs[0][0].date if pairs else self._task.since
        for variant, announcer in self._publisher.announcers(day):
            closes = _moves(pairs, variant.place, further=1)
            self._publisher.output.events.append(announcer.restatement(self._task.causes, closes))

    def _report(self, pairs: _Pairs, why: str) -> None:
        for variant, announcer in self._publisher.announcers(self._task.since):
            moved = [each for each in _moves(pairs, variant.place, further=0) if each.basis_points]
            event = announcer.discrepancy(self._task.causes, moved, why)
            self._publisher.output.events.append(event)


def _has_moved(old: IssuedLevels, new: EquityClose) -> bool:
    moves = zip(old.levels, new.state.levels, strict=True)
    return not all(math.isclose(*move, rel_tol=1e-13) for move in moves)


def _is_material(old: IssuedLevels, new: EquityClose) -> bool:
    moves = zip(old.levels, new.state.levels, strict=True)
    return len(new.fallbacks) < old.fallbacks or any(is_over_threshold(*move) for move in moves)


def _moves(pairs: _Pairs, place: int, further: int) -> list[Revised]:
    return [
        revised(old.date, old.revision + further, old.levels[place], new.state.levels[place])
        for old, new in pairs
    ]
