"""What a late official record does to the closes that were published without it.

The closes of the last two calculation days are made again. If one moves by more than three basis
points, or has an official figure in place of a fallback, it and those after it are published again.
Otherwise they stand, and any discrepancy is reported. The reset-state is mended all the same if no
published level is at stake, or if keeping it would miss a breach or put the next close out by more.
"""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Generic

from streamcalc.engine.announcer import Announcer
from streamcalc.engine.closing.hedged import CLOSE, Draft, draft_close
from streamcalc.engine.closing.late_figures import Correction, Corrections
from streamcalc.engine.closing.life import Closing
from streamcalc.engine.closing.standing import RESTATABLE_DAYS, Issued, Standing
from streamcalc.engine.published import Revised
from streamcalc.errors import LacksError
from streamcalc.indices.hedged.figures import Figures
from streamcalc.indices.hedged.index import Index
from streamcalc.indices.hedged.step import StateT
from streamcalc.market.calendar import ONE_DAY

THRESHOLD = 3.0  # basis points
_ROUNDING = 1e-9


def restate(
    closing: Closing, index: Index[StateT], standing: Standing[StateT], late: Corrections
) -> Standing[StateT]:
    if standing.state is None:
        return standing
    states = [standing.state, *(issued.before for issued in standing.recent if issued.before)]
    days = [closing.history.fixings_on(issued.date) for issued in standing.recent]
    causes = [
        c for c in late.concerning(index, states, days) if c.record.date <= standing.state.date
    ]
    return _Review(closing, index, standing, causes).outcome() if causes else standing


class _Review(Generic[StateT]):
    def __init__(
        self,
        closing: Closing,
        index: Index[StateT],
        standing: Standing[StateT],
        causes: Sequence[Correction],
    ) -> None:
        self._closing = closing
        self._index = index
        self._standing = standing
        self._causes = causes
        earliest = index.schedule.day_after(closing.open_day - ONE_DAY)
        for _ in range(RESTATABLE_DAYS):
            earliest = index.schedule.day_before(earliest)
        self._published = [issued for issued in standing.recent if issued.date >= earliest]
        self._is_too_late = any(index.base_date <= c.record.date < earliest for c in causes)

    def outcome(self) -> Standing[StateT]:
        try:
            drafts = self._make_again()
        except (LacksError, ArithmeticError) as error:
            self._report([], f"With it no close can be calculated: {error}.")
            return self._standing
        pairs = list(zip(self._published, drafts, strict=True))
        first = next((old.date for old, new in pairs if _is_material(old, new)), None)
        has_moved = any(old.level != new.step.level for old, new in pairs)
        if first is None and has_moved:
            self._report(pairs, f"No close moves by more than {THRESHOLD:g} bp.")
            if not self._matters_later(pairs):
                return self._standing

        reissued = [
            self._reissue(old, new, first is not None and old.date >= first) for old, new in pairs
        ]
        restated = [
            revised(old.date, new.revision, old.level, new.level)
            for old, new in zip(self._published, reissued, strict=True)
            if new.revision > old.revision
        ]
        if restated or (drafts and drafts[-1].step.state != self._standing.state):
            day = restated[0].date if restated else drafts[-1].record.date
            announcer = Announcer(self._index, self._closing.time, day)
            self._closing.output.events.append(announcer.restatement(self._told(), restated))
        if self._is_too_late and not has_moved:
            self._report([], f"It is over {RESTATABLE_DAYS} calculation days late.")
        if not drafts:
            return self._standing
        older = self._standing.recent[: -len(reissued)]
        return replace(self._standing, state=drafts[-1].step.state, recent=(*older, *reissued))

    def _make_again(self) -> list[Draft[StateT]]:
        drafts: list[Draft[StateT]] = []
        for issued in self._published:
            state = drafts[-1].step.state if drafts else issued.before
            drafts.append(self._closing.draft(self._index, state, issued.date))
        return drafts

    def _matters_later(self, pairs: Sequence[tuple[Issued[StateT], Draft[StateT]]]) -> bool:
        """A hedged close hardly feels a wrong exchange rate, but the strike that it locks does."""
        if any(old.said.keys() != new.issued().said.keys() for old, new in pairs):
            return True  # a breach or a reset comes or goes
        index, history = self._index, self._closing.history
        unchanged = replace(history.latest, date=self._standing.next_day(index))
        try:
            kept, mended = (
                draft_close(
                    index, state, Figures(index.exposure, unchanged, history), ""
                ).step.level
                for state in (self._standing.state, pairs[-1][1].step.state)
            )
        except (LacksError, ArithmeticError):
            return False
        return is_over_threshold(kept, mended)

    def _reissue(self, old: Issued[StateT], draft: Draft[StateT], must: bool) -> Issued[StateT]:
        """Publishes what has changed about one close. Unless it `must`, its level stands."""
        output, announcer = self._closing.output, draft.announcer
        new = replace(draft.issued(), revision=old.revision)
        if must or (new.level == old.level and new.said[CLOSE] != old.said[CLOSE]):
            new = replace(new, revision=old.revision + 1)
            name = f"{self._index.id}/{new.date}/{CLOSE}/{new.revision}"
            output.closes.append(replace(draft.record, id=name, revision=new.revision))
        else:
            said = new.said | {CLOSE: old.said[CLOSE]}
            new = replace(new, level=old.level, fallbacks=old.fallbacks, said=said)

        for subject in sorted(old.said.keys() - new.said.keys()):
            output.events.append(announcer.undone(subject, draft.step.ratios, new.revision))
        for subject, event in draft.events.items():
            if new.said[subject] != old.said.get(subject):
                output.events.append(announcer.corrected(event, subject in old.said, new.revision))
        if self._closing.witness:
            self._closing.witness(draft)
        return new

    def _report(self, pairs: Sequence[tuple[Issued[StateT], Draft[StateT]]], why: str) -> None:
        moved = [revised(old.date, old.revision, old.level, new.step.level) for old, new in pairs]
        day = min(cause.record.date for cause in self._causes)
        announcer = Announcer(self._index, self._closing.time, day)
        event = announcer.discrepancy(self._told(), [m for m in moved if m.basis_points], why)
        self._closing.output.events.append(event)

    def _told(self) -> list[str]:
        return [str(cause) for cause in self._causes]


def _is_material(old: Issued[Any], new: Draft[Any]) -> bool:
    was, now = (
        {name.rpartition(": ")[0] for name in f} for f in (old.fallbacks, new.record.fallbacks)
    )
    return bool(was - now) or is_over_threshold(old.level, new.step.level)


def is_over_threshold(was: float, level: float) -> bool:
    return abs(level / was - 1) * 10_000 > THRESHOLD + _ROUNDING


def revised(day: dt.date, revision: int, was: float, level: float) -> Revised:
    return Revised(day, revision, was, level, (level / was - 1) * 10_000)
