"""What late prices, lists and actions do to the closes of an equity index.

The rule for publishing again is that of the hedged indices. The state is always mended, since a
missed split or dividend would otherwise stay in every later level.
"""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace

from streamcalc.engine.corrections import Correction, Corrections, Topic
from streamcalc.engine.equities.publisher import Publisher
from streamcalc.engine.equities.standing import EquityStanding, IssuedLevels, PendingReview
from streamcalc.engine.outputs import Revised
from streamcalc.engine.restatement import THRESHOLD, is_over_threshold, revised
from streamcalc.engine.standing import RESTATABLE_DAYS
from streamcalc.equity.close import EquityClose, Markets, close_day, is_usable, series_under
from streamcalc.equity.diary import Diary
from streamcalc.equity.index import WEEKDAYS, EquityIndex
from streamcalc.equity.ledger import Holdings, Ledger
from streamcalc.errors import LacksError
from streamcalc.market.records import Action, Members
from streamcalc.market.schedule import weekday_on_or_after


def topics_of(
    index: EquityIndex, standing: EquityStanding, diary: Diary, markets: Markets
) -> set[Topic]:
    """The inputs of its latest closes, and of its next."""
    states = filter(None, (standing.state, *(issued.before for issued in standing.recent)))
    held = [state.holdings for state in states]
    if listed := diary.list_at(index.id, standing.next_day(index)):
        held.append(Holdings(listed))
    topics = {("members", index.id)}
    for holdings in (each for place, each in enumerate(held) if each not in held[:place]):
        ledger = Ledger(holdings, index.currency, markets.latest)
        topics.update(("symbol", symbol) for symbol in ledger.members)
        topics.update(("fx", series) for series in series_under(ledger))
    return topics


class Review:
    """`standing` is the outcome, and `closes` are those that it now rests on."""

    def __init__(
        self,
        publisher: Publisher,
        standing: EquityStanding,
        diary: Diary,
        markets: Markets,
        open_day: dt.date,
    ) -> None:
        self.standing = standing
        self.closes: list[EquityClose] = []
        self._publisher = publisher
        self._diary = diary
        self._markets = markets
        self._causes: list[Correction] = []
        self._earliest = open_day
        for _ in range(RESTATABLE_DAYS):
            self._earliest = WEEKDAYS.day_before(self._earliest)
        self._pending = standing.review
        if self._pending:
            self._earliest = self._pending.since

    def take(self, late: Corrections) -> None:
        index = self._publisher.index
        about = late.about(topics_of(index, self.standing, self._diary, self._markets))
        self._causes = [cause for cause in about if self._has_passed(cause)]
        if not (self._causes or self._pending):
            return
        published = [each for each in self.standing.recent if each.date >= self._earliest]
        closes: list[EquityClose] = []
        try:
            for issued in published:
                before = closes[-1].state if closes else issued.before
                closes.append(close_day(index, before, self._diary, self._markets))
        except LacksError as error:
            self._hold(published[len(closes)], error.lacks)
            return
        except ArithmeticError as error:
            self._report([], f"With it no close can be calculated: {error}.")
            return
        if self._pending:
            self.standing = replace(self.standing, lacks=(), review=None)
            self._publisher.status(self._earliest, "resumed", "It has its inputs.")
        self._mend(list(zip(published, closes, strict=True)))

    def _has_passed(self, cause: Correction) -> bool:
        record, state = cause.record, self.standing.state
        if state is None or record.date > state.date:
            return False
        if isinstance(record, Members):
            listed = state.holdings.listed
            is_superseded = record.date < listed.date and record.date < self._earliest
            return record != listed and not is_superseded
        return True

    def _mend(self, pairs: Sequence[tuple[IssuedLevels, EquityClose]]) -> None:
        first = next((old.date for old, new in pairs if _is_material(old, new)), dt.date.max)
        reissued, told = [], dict(self.standing.told)
        for old, new in pairs:
            before = new.opening.state if new.opening else None
            issued = replace(old, before=before)
            if old.date >= first:
                levels, revision = new.state.levels, old.revision + 1
                issued = IssuedLevels(old.date, before, levels, len(new.fallbacks), revision)
                self._publisher.close(new, revision)
            told[old.date] = self._publisher.tell(
                old.date, new.changes, new.objections, told.get(old.date)
            )
            reissued.append(issued)

        state = pairs[-1][1].state if pairs else self.standing.state
        has_moved = any(old.levels != new.state.levels for old, new in pairs)
        if first == dt.date.max and has_moved:
            self._report(pairs, f"No close moves by more than {THRESHOLD:g} bp.")
        elif first != dt.date.max or state != self.standing.state:
            self._announce([(old, new) for old, new in pairs if old.date >= first])
        self._report_too_late(has_moved)
        older = self.standing.recent[: len(self.standing.recent) - len(reissued)]
        self.standing = replace(self.standing, state=state, recent=(*older, *reissued), told=told)
        self.closes = [new for _, new in pairs]

    def _hold(self, issued: IssuedLevels, lacks: tuple[str, ...]) -> None:
        """Going on with the old members would be wrong, so it waits, and then tries again."""
        if self._markets.settled(issued.date).closes or not self._pending:
            if lacks != self.standing.lacks:
                self._publisher.waiting(issued.date, lacks)
            review = PendingReview(self._earliest, tuple(self._told()))
            self.standing = replace(self.standing, lacks=lacks, review=review)

    def _announce(self, pairs: Sequence[tuple[IssuedLevels, EquityClose]]) -> None:
        day = pairs[0][0].date if pairs else self._first_day()
        for variant, announcer in self._publisher.announcers(day):
            closes = _moves(pairs, variant.place, further=1)
            self._publisher.output.events.append(announcer.restatement(self._told(), closes))

    def _report_too_late(self, has_moved: bool) -> None:
        base = self._publisher.index.base_date
        records = (cause.record for cause in self._causes)
        too_late = [r for r in records if base <= weekday_on_or_after(r.date) < self._earliest]
        why = f"It is over {RESTATABLE_DAYS} calculation days late."
        if any(
            (isinstance(record, Action) and record.kind != "dividend")
            or (isinstance(record, Members) and not is_usable(record, self._diary))
            for record in too_late
        ):
            advice = "If the shares held lack it, send a new list of members."
            self._report([], f"{why} It is not applied. {advice}", "/unapplied")
        elif too_late and not has_moved:
            self._report([], why)

    def _report(
        self, pairs: Sequence[tuple[IssuedLevels, EquityClose]], why: str, suffix: str = ""
    ) -> None:
        day = self._first_day()
        for variant, announcer in self._publisher.announcers(day):
            moved = [each for each in _moves(pairs, variant.place, further=0) if each.basis_points]
            event = announcer.discrepancy(self._told(), moved, why)
            self._publisher.output.events.append(replace(event, id=event.id + suffix))

    def _told(self) -> list[str]:
        return [*(self._pending.causes if self._pending else ()), *map(str, self._causes)]

    def _first_day(self) -> dt.date:
        return min((cause.record.date for cause in self._causes), default=self._earliest)


def _is_material(old: IssuedLevels, new: EquityClose) -> bool:
    moves = zip(old.levels, new.state.levels, strict=True)
    return len(new.fallbacks) < old.fallbacks or any(is_over_threshold(*move) for move in moves)


def _moves(
    pairs: Sequence[tuple[IssuedLevels, EquityClose]], place: int, further: int
) -> list[Revised]:
    return [
        revised(old.date, old.revision + further, old.levels[place], new.state.levels[place])
        for old, new in pairs
    ]
