"""One close of one index: calculated, and put into records, but not yet published."""

import math
import zlib
from dataclasses import dataclass
from typing import Generic

from streamcalc.engine.announcer import Announcer
from streamcalc.engine.closing.standing import Issued
from streamcalc.engine.published import Event, OfficialClose, rounded, to_json
from streamcalc.errors import LacksError
from streamcalc.indices.hedged.figures import Figures
from streamcalc.indices.hedged.index import Index
from streamcalc.indices.hedged.step import StateT, Step

CLOSE = "close"


@dataclass(slots=True)
class Draft(Generic[StateT]):
    """`events` are by the part of their id after the date."""

    announcer: Announcer
    figures: Figures
    before: StateT | None
    step: Step[StateT]
    record: OfficialClose
    events: dict[str, Event]

    def issued(self) -> Issued[StateT]:
        # Made again, an event is the same but for its time.
        time = b'"time":"%s"' % self.announcer.time.encode()
        said = {
            name: zlib.crc32(to_json(event).replace(time, b'"time":""', 1))
            for name, event in self.events.items()
        }
        said[CLOSE] = zlib.crc32(to_json(self.record))
        record = self.record
        return Issued(record.date, self.before, record.level, record.fallbacks, said=said)


def draft_close(
    index: Index[StateT], state: StateT | None, figures: Figures, time: str
) -> Draft[StateT]:
    """Raises a `LacksError` for want of inputs, and an `ArithmeticError` if they make no sense."""
    step = index.open(figures) if state is None else index.close(state, figures)
    if figures.lacks:
        raise LacksError(tuple(figures.lacks))
    if not 0 < step.level < math.inf:
        raise ArithmeticError(f"its level would be {step.level:g}")

    day, fallbacks = figures.date, tuple(figures.fallbacks)
    prefix = f"{index.id}/{day}/"
    record = OfficialClose(
        id=f"{prefix}{CLOSE}/0",
        date=day,
        index=index.id,
        level=step.level,
        published=rounded(step.level, index.decimals),
        status="fallback" if fallbacks else "official",
        equity_value=step.components.get("equity_value"),
        hedge_impact=step.components.get("hedge_impact"),
        accrued_cash=step.components.get("accrued_cash"),
        coverage_ratio=step.ratios.get("coverage"),
        total_value_ratio=step.ratios.get("total_value"),
        fallbacks=fallbacks,
        unhedged=figures.equity(),
    )
    announcer = Announcer(index, time, day)
    events: list[Event] = [announcer.reset(reset, step.level) for reset in step.resets]
    if step.breach:
        events.append(announcer.confirmed(step.breach, step.ratios[step.breach.ratio]))
    if (pro_forma := index.pro_forma(step, figures.aside())) is not None:
        events.append(announcer.pro_forma(pro_forma, step.state.forwards, step.level))
    by_subject = {event.id.removeprefix(prefix): event for event in events}
    return Draft(announcer, figures, state, step, record, by_subject)
