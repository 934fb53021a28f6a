"""Puts an equity index's closes and news into records."""

import datetime as dt
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, replace

from streamcalc.engine.announcer import Announcer
from streamcalc.engine.closing.equity_standing import Told
from streamcalc.engine.frame import Outcome
from streamcalc.engine.published import DivisorEvent, OfficialClose, Output, Reject, Status, rounded
from streamcalc.errors import RecordError
from streamcalc.indices.equity.close import EquityClose, abridged
from streamcalc.indices.equity.index import EquityIndex, Variant
from streamcalc.indices.equity.opening import DivisorChange, Objection
from streamcalc.market.day import subject_of
from streamcalc.market.encoding import to_message
from streamcalc.market.mistakes import Cause


@dataclass(frozen=True, slots=True)
class Publisher:
    """Speaks in the frame cut at `time`, for each series. The divisor is the price index's."""

    index: EquityIndex
    unpublished: Container[str]
    time: str
    output: Output

    def announcers(self, day: dt.date) -> Iterator[tuple[Variant, Announcer]]:
        for variant in self.index.variants:
            if variant.id not in self.unpublished:
                yield variant, Announcer(variant, self.time, day)

    def status(
        self, day: dt.date, status: Status, message: str, lacks: tuple[str, ...] = ()
    ) -> None:
        self.output.events += (a.status(status, message, lacks) for _, a in self.announcers(day))

    def waiting(self, day: dt.date, lacks: tuple[str, ...]) -> None:
        self.status(day, "waiting", f"It lacks {'; '.join(lacks)}.", lacks)

    def close(self, close: EquityClose, revision: int) -> None:
        day = close.state.date
        for variant, _ in self.announcers(day):
            level = close.state.levels[variant.place]
            record = OfficialClose(
                id=f"{variant.id}/{day}/close/{revision}",
                date=day,
                index=variant.id,
                level=level,
                published=rounded(level, variant.decimals),
                status="fallback" if close.fallbacks else "official",
                revision=revision,
                fallbacks=abridged(close.fallbacks),
            )
            self.output.closes.append(record)

    def tell(
        self,
        day: dt.date,
        changes: Sequence[DivisorChange],
        objections: Sequence[Objection],
        told: Told | None,
    ) -> Told:
        """Announces what differs from `told`."""
        told = told or Told()
        said = {change.subject: change for change in told.changes}
        events = []
        for change in changes:
            if (old := said.pop(change.subject, None)) is None:
                events.append(self._divisor(day, change))
            elif old != change:
                events.append(self._corrected(self._divisor(day, change), is_undone=False))
        events += (self._corrected(self._divisor(day, old), True) for old in said.values())
        self.output.events += (event for event in events if event.index not in self.unpublished)
        for objection in objections:
            if objection.finding not in told.objections:
                self._object(day, objection)
        return Told(tuple(changes), tuple(objection.finding for objection in objections))

    def _divisor(self, day: dt.date, change: DivisorChange) -> DivisorEvent:
        name = self.index.variants[0].id
        return DivisorEvent(
            id=f"{name}/{day}/divisor/{change.subject}/{self.time}",
            time=self.time,
            date=day,
            index=name,
            message=str(change),
            cause=change.cause,
            symbol=change.symbol,
            previous_divisor=change.before,
            divisor=change.after,
        )

    @staticmethod
    def _corrected(event: DivisorEvent, is_undone: bool) -> DivisorEvent:
        message = f"{'Undone' if is_undone else 'Revised'} by a correction. {event.message}"
        return replace(
            event,
            id=f"{event.id}/{'undone' if is_undone else 'revised'}",
            message=message,
            correction="undone" if is_undone else "revised",
        )

    def _object(self, day: dt.date, objection: Objection) -> None:
        notice, value, finding, is_refusal = objection
        message = str(objection)
        dated, kind, name = subject_of(notice)
        subject = f"{name} {dated}" if kind == "action" else f"{name} members {dated}"
        cause: Cause = "hundredfold" if kind == "action" else "jump"
        outcome: Outcome = "dropped" if is_refusal else "used"
        for variant, announcer in self.announcers(day):
            event = announcer.suspect(subject, value, cause, outcome, message)
            self.output.events.append(event)
            if is_refusal and variant.place == 0:
                error, source = RecordError("bad_number", finding), f"an action in {self.index.id}"
                self.output.rejects.append(Reject.of(error, source, to_message(notice)))
