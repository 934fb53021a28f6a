"""What a late official figure does to the closes that were published without it.

The closes are made again. If one of the last two calculation days moves by more than three basis
points, or has an official figure in place of a fallback, it and those after it are published again.
Otherwise they stand, and a discrepancy is reported.
"""

import datetime as dt
import math
from collections.abc import Container, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, Generic, TypeAlias

from streamcalc.engine.closing.closer import Closer, Closing, Remade
from streamcalc.engine.closing.input_keys import Correction, Corrections
from streamcalc.engine.closing.life import resumed, waiting
from streamcalc.engine.closing.policies import RESTATABLE_DAYS, THRESHOLD, is_over_threshold
from streamcalc.engine.closing.standing import RestatementRequest, Standing, StateT
from streamcalc.engine.published import Revised
from streamcalc.errors import LacksError
from streamcalc.market.calendar import weekday_on_or_after

_Remade: TypeAlias = Remade[Any, Any]
_TOO_SMALL = f"No close moves by more than {THRESHOLD:g} bp."
_TOO_OLD = f"It is over {RESTATABLE_DAYS} calculation days late."
_BEYOND_MENDING = (
    "It is too late to be applied. If the shares held lack it, send a new list. Only a replay "
    "mends the level."
)


def restate(
    closer: Closer[StateT, Any], standing: Standing[StateT], late: Corrections, closing: Closing
) -> Standing[StateT]:
    final = standing.without_preliminary()
    if (closed := final.closed) is None or (late.earliest > closed and not standing.pending):
        return standing
    causes = [each for each in closer.corrections_to(final, late) if each.record.date <= closed]
    if not (causes or standing.pending):
        return standing
    mended = _Restatement(closer, final, causes, closing).outcome()
    if (preliminary := standing.preliminary) is None:
        return mended
    # It is not sent again, as its final close will follow. Only the levels rest on it till then.
    state = standing.state
    if mended.state != final.state:
        with suppress(LacksError, ArithmeticError):
            state = closer.draft(mended.state, preliminary.date, closing).state
    recent = (*mended.recent, replace(preliminary, before=mended.state))
    return replace(mended, state=state, recent=recent)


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
        restatable = schedule.day_before(closing.open_day, RESTATABLE_DAYS)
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
        self._has_reported = False

    def outcome(self) -> Standing[StateT]:
        closer, standing, request = self._closer, self._standing, self._request
        start = request.since if self._policy.mends_from_the_cause else request.restatable
        published = [old for old in standing.recent if old.date >= start and closer.can_remake(old)]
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
            self._report(request.records, [], f"With it no close can be calculated: {error}.")
            return standing
        if standing.pending:
            self._standing = resumed(closer, standing, request.since, self._closing)
        return self._decide(remade)

    def _decide(self, remade: Sequence[_Remade]) -> Standing[StateT]:
        material = (each.old.date for each in remade if each.is_restatable and _is_material(each))
        first = next(material, dt.date.max)
        moved = [each for each in remade if self._has_moved(each)]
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
            self._report(applied, left, _TOO_SMALL)
        if not is_small or self._closer.matters_later(standing, remade):
            standing = self._mend(remade, first, applied, tells_of_state=True)
        if request.too_old and (applied != request.records or not moved):
            self._report(request.too_old, [], _TOO_OLD)
        return standing

    def _mend_from_the_cause(
        self, remade: Sequence[_Remade], first: dt.date, left: Sequence[_Remade]
    ) -> Standing[StateT]:
        request, start = self._request, remade[0].old.date if remade else dt.date.max
        lost = [str(each) for each in self._causes if self._closer.is_beyond_mending(each, start)]
        standing = self._mend(remade, first, self._without(lost), tells_of_state=not left)
        is_late = weekday_on_or_after(request.since) < request.restatable
        if lost:
            self._report(request.records, left, _BEYOND_MENDING)
        elif request.too_old or (left and is_late):
            self._report(request.records, left, _TOO_OLD)
        elif left and first == dt.date.max:
            self._report(request.records, left, _TOO_SMALL)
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
        return replace(standing, state=state, recent=(*recent.values(),))

    def _without(self, unused: Container[str]) -> tuple[str, ...]:
        """The other records, if there are any."""
        records = self._request.records
        return tuple(each for each in records if each not in unused) or records

    def _report(self, records: Sequence[str], left: Sequence[_Remade], why: str) -> None:
        left = [each for each in left if self._closer.index.schedule.is_open(each.old.date)]
        for place, announcer in self._closer.announcers(self._request.since, self._closing.time):
            moves = [each for each in _moves(left, place, further=0) if each.basis_points]
            event = announcer.discrepancy(records, moves, why)
            if self._has_reported:
                event.id += "/older"
            self._closing.output.events.append(event)
        self._has_reported = True

    def _has_moved(self, remade: _Remade) -> bool:
        moves = zip(remade.old.levels, remade.new.levels, strict=True)
        return not all(math.isclose(*move, rel_tol=self._policy.rounding) for move in moves)


def _is_material(remade: _Remade) -> bool:
    old, new, _ = remade
    was, now = ({name.rpartition(": ")[0] for name in each.fallbacks} for each in (old, new))
    if was - now or len(new.fallbacks) < old.fallback_count:
        return True
    return any(map(is_over_threshold, old.levels, new.levels))


def _moves(remade: Sequence[_Remade], place: int, further: int) -> list[Revised]:
    levels = ((old, old.levels[place], new.levels[place]) for old, new, _ in remade)
    return [
        Revised(old.date, old.revision + further, was, level, (level / was - 1) * 10_000)
        for old, was, level in levels
    ]
