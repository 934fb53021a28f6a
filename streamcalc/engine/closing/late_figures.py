"""What a late official figure does to the closes that were published without it.

The closes are made again. If one within the index's `restate_within` days moves by more than its
`restate_above_bp`, or has an official figure in place of a fallback, it and those after it are
published again. Otherwise they stand, and a discrepancy gives their moves and the way to mend them.
"""

import datetime as dt
import math
from collections.abc import Container, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any, Generic, TypeAlias

from streamcalc.engine.closing.closer import Closer, Closing, Remade
from streamcalc.engine.closing.input_keys import Correction, Corrections
from streamcalc.engine.closing.life import resumed, waiting
from streamcalc.engine.closing.policies import MOST_CLOSES_SIZED, moves_by_over
from streamcalc.engine.closing.standing import PublishedClose, RestatementRequest, Standing, StateT
from streamcalc.engine.published import Revised
from streamcalc.errors import LacksError
from streamcalc.market.calendar import weekday_on_or_after

_Remade: TypeAlias = Remade[Any, Any]
_BEYOND_MENDING = "It is too late to be applied."


def restate(
    closer: Closer[StateT, Any], standing: Standing[StateT], late: Corrections, closing: Closing
) -> Standing[StateT]:
    final = standing.without_preliminary()
    if (closed := final.closed) is None or (late.earliest > closed and not standing.pending):
        return standing
    # The index may have held other currencies or stocks on the record's day.
    is_old = bool(final.recent) and late.earliest < final.recent[0].date
    then = tuple(islice(closer.kept_closes(final, late.earliest), 2)) if is_old else ()
    concerning = closer.corrections_to(replace(final, recent=(*then, *final.recent)), late)
    causes = [each for each in concerning if each.record.date <= closed]
    if not (causes or standing.pending):
        return standing
    if suspension := standing.suspension:
        held = (*suspension.late, *((each.record, each.replaced) for each in causes))
        return replace(standing, suspension=replace(suspension, late=held))
    if job := standing.recalculation:
        since = min([job.since, *(each.record.date for each in causes)])
        if since == job.since:  # it takes the record in, on another pass
            again = replace(job, has_begun=False, until=max(job.until or closed, closed))
            return replace(standing, recalculation=again)
    mended = _Restatement(closer, final, causes, closing).outcome()
    if (preliminary := standing.preliminary) is None:
        return mended
    if mended.state == final.state:
        return replace(mended, state=standing.state, recent=(*mended.recent, preliminary))
    return with_preliminary(closer, mended, preliminary, closing)


def with_preliminary(
    closer: Closer[StateT, Any],
    final: Standing[StateT],
    preliminary: PublishedClose[Any],
    closing: Closing,
) -> Standing[StateT]:
    """It is not sent again, as its final close will follow. Only levels rest on it till then."""
    standing = replace(final, recent=(*final.recent, replace(preliminary, before=final.state)))
    try:
        return replace(standing, state=closer.draft(final.state, preliminary.date, closing).state)
    except (LacksError, ArithmeticError):
        lacks = (f"figures of {preliminary.date} that give a close",)
        return waiting(closer, standing, preliminary.date, lacks, closing)


def has_changed(remade: _Remade, closer: Closer[Any, Any]) -> bool:
    old, new, _ = remade
    return _has_moved(remade, closer) or (
        not old.is_imported and len(new.fallbacks) != old.fallback_count
    )


class _Restatement(Generic[StateT]):
    def __init__(
        self,
        closer: Closer[StateT, Any],
        standing: Standing[StateT],
        causes: Sequence[Correction],
        closing: Closing,
    ) -> None:
        self._closer, self._policy, self._closing = closer, closer.policy, closing
        self._standing = standing
        self._causes = causes
        schedule, base_date = closer.index.schedule, closer.base_date
        within = min(closer.index.restate_within, max((closing.open_day - base_date).days, 0) + 2)
        restatable = schedule.day_before(closing.open_day, within)
        self._too_small = f"No close moves by more than {closer.index.restate_above_bp:g} bp."
        self._too_old = f"It is over {closer.index.restate_within} calculation days late."
        earlier = standing.pending or RestatementRequest(closing.open_day, restatable)
        dates = {str(each): each.record.date for each in causes}
        too_old = (
            words
            for words, day in dates.items()
            if base_date <= day and weekday_on_or_after(day) < earlier.restatable
        )
        self._request = RestatementRequest(
            min([earlier.since, *dates.values()]),
            earlier.restatable,
            (*earlier.records, *dates),
            (*earlier.too_old, *too_old),
        )

    def outcome(self) -> Standing[StateT]:
        closer, standing, request = self._closer, self._standing, self._request
        oldest = standing.recent[0].date if standing.recent else request.since
        start = max(request.restatable, min(request.since, oldest))
        if self._policy.mends_from_the_cause:
            start = max(request.since, min(request.restatable, oldest))
        published = list(self._remakable(standing, start))
        if standing.pending and standing.pending.since not in (old.date for old in published):
            return standing  # it has waited until its days are gone
        remade: list[_Remade] = []
        try:
            for old in published:
                before = remade[-1].new.state if remade else old.before
                draft = closer.draft(before, old.date, self._closing)
                remade.append(Remade(old, draft, old.date >= request.restatable))
        except (LacksError, ArithmeticError) as error:
            if isinstance(error, LacksError) and self._policy.waits_for_inputs:
                held = waiting(closer, standing, old.date, error.lacks, self._closing)
                return replace(held, pending=replace(request, since=published[0].date))
            why = f"With it no close can be calculated: {error}."
            self._report(request.records, [], why, can_be_mended=False)
            return standing
        if standing.pending:
            self._standing = resumed(closer, standing, request.since, self._closing)
        return self._decide(remade)

    def _decide(self, remade: Sequence[_Remade]) -> Standing[StateT]:
        limit = self._closer.index.restate_above_bp
        material = (e.old.date for e in remade if e.is_restatable and _is_material(e, limit))
        first = next(material, dt.date.max)
        if any(each.old.mended for each in remade):
            self._too_small = f"{self._too_small[:-1]}, beyond what was let stand."
        moved = [each for each in remade if _has_moved(each, self._closer)]
        left = [each for each in moved if each.old.date < first]
        is_small, standing, request = (
            bool(left) and first == dt.date.max,
            self._standing,
            self._request,
        )
        if self._policy.mends_from_the_cause:
            return self._mend_from_the_cause(remade, first, left)
        # Old weights and rates stay in force, so if they came alone it is they that moved a close.
        applied = self._without(request.too_old)
        if is_small:
            self._report(applied, left, self._too_small)
        if not is_small or self._closer.matters_later(standing, remade):
            standing = self._mend(remade, first, applied, tells_of_state=True)
        if request.too_old and (applied != request.records or not moved):
            self._report(request.too_old, self._size(standing), self._too_old)
        return standing

    def _mend_from_the_cause(
        self, remade: Sequence[_Remade], first: dt.date, left: Sequence[_Remade]
    ) -> Standing[StateT]:
        request, start = self._request, remade[0].old.date if remade else dt.date.max
        lost = [str(each) for each in self._causes if self._closer.is_beyond_mending(each, start)]
        standing = self._mend(remade, first, self._without(lost), tells_of_state=not left)
        is_late = weekday_on_or_after(request.since) < request.restatable
        if request.too_old and request.since < start:
            left = self._size(standing) or left
        if lost:
            self._report(request.records, left, _BEYOND_MENDING)
        elif request.too_old or (left and is_late):
            self._report(request.records, left, self._too_old)
        elif left and first == dt.date.max:
            self._report(request.records, left, self._too_small)
        return standing

    def _mend(
        self,
        remade: Sequence[_Remade],
        first: dt.date,
        records: Sequence[str],
        tells_of_state: bool,
    ) -> Standing[StateT]:
        closer, closing, standing = self._closer, self._closing, self._standing
        recent = {each.date: each for each in standing.recent}
        older = [each.old.date for each in remade if each.old.date not in recent]
        eve_fallbacks = remade[0].old.eve_fallbacks if remade else ()
        for each in remade:
            each.new.eve_fallbacks = eve_fallbacks
            recent[each.old.date] = closer.republish(each, each.old.date >= first, closing)
            eve_fallbacks = recent[each.old.date].fallbacks
        restated = [each for each in remade if recent[each.old.date].revision > each.old.revision]
        restated = [each for each in restated if closer.index.schedule.is_open(each.old.date)]
        state = remade[-1].new.state if remade else standing.state
        if restated or (tells_of_state and state != standing.state):
            day = self._request.since if self._policy.mends_from_the_cause else remade[-1].old.date
            day = restated[0].old.date if restated else day
            for place, announcer in closer.announcers(day, closing.time):
                event = announcer.restatement(records, _moves(restated, place, further=1))
                closing.output.events.append(event)
        for day in older:
            closer.keep(recent.pop(day))
        return replace(standing, state=state, recent=(*recent.values(),))

    def _remakable(
        self, standing: Standing[StateT], start: dt.date
    ) -> Iterator[PublishedClose[StateT]]:
        closes = self._closer.kept_closes(standing, start)
        return (old for old in closes if self._closer.can_remake(old) and not old.is_imported)

    def _size(self, standing: Standing[StateT]) -> list[_Remade]:
        """How the closes would move if they were all made again from the earliest record's day."""
        closer, remade = self._closer, list[_Remade]()
        aside, most = replace(self._closing, observer=None), MOST_CLOSES_SIZED // closer.book_size
        with suppress(LacksError, ArithmeticError):
            for old in islice(self._remakable(standing, self._request.since), max(most, 2)):
                before = remade[-1].new.state if remade else old.before
                remade.append(Remade(old, closer.draft(before, old.date, aside), False))
        return [each for each in remade if _has_moved(each, closer)]

    def _without(self, unused: Container[str]) -> tuple[str, ...]:
        """The other records, if there are any."""
        records = self._request.records
        return tuple(each for each in records if each not in unused) or records

    def _report(
        self, records: Sequence[str], left: Sequence[_Remade], why: str, can_be_mended: bool = True
    ) -> None:
        closer, since = self._closer, self._request.since
        start = max(since, closer.base_date)
        mend_from = (
            start if can_be_mended and closer.can_go_back_to(self._standing, start) else None
        )
        left = [each for each in left if closer.index.schedule.is_open(each.old.date)]
        for place, announcer in closer.announcers(since, self._closing.time):
            moves = [each for each in _moves(left, place, further=0) if each.basis_points]
            self._closing.output.events.append(
                announcer.discrepancy(records, moves, why, mend_from)
            )


def _has_moved(remade: _Remade, closer: Closer[Any, Any]) -> bool:
    moves = zip(remade.old.levels, remade.new.levels, strict=True)
    return not all(math.isclose(*move, rel_tol=closer.policy.rounding) for move in moves)


def _is_material(remade: _Remade, basis_points: float) -> bool:
    old, new, _ = remade
    was, now = ({name.rpartition(": ")[0] for name in each.fallbacks} for each in (old, new))
    if not old.mended and (was - now or len(new.fallbacks) < old.fallback_count):
        return True
    return any(
        moves_by_over(basis_points, *move)
        for move in zip(old.mended or old.levels, new.levels, strict=True)
    )


def _moves(remade: Sequence[_Remade], place: int, further: int) -> list[Revised]:
    return [
        Revised.of(old.date, old.revision + further, old.levels[place], new.levels[place])
        for old, new, _ in remade
    ]
