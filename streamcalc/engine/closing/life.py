"""Takes one index through the closes that it is due."""

import datetime as dt
from collections.abc import Callable, Container
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from streamcalc.engine.announcer import Announcer
from streamcalc.engine.closing.hedged import Draft, draft_close
from streamcalc.engine.closing.past_days import PastDays
from streamcalc.engine.closing.standing import RESTATABLE_DAYS, Standing
from streamcalc.engine.marking.breach_alerts import Alert
from streamcalc.engine.published import Output
from streamcalc.errors import LacksError
from streamcalc.indices.hedged.figures import Figures, Workings
from streamcalc.indices.hedged.index import Index
from streamcalc.indices.hedged.position import RatioName
from streamcalc.indices.hedged.step import StateT
from streamcalc.market.day import MarketDay

# Is shown each close that the state comes to rest on, with its workings.
Witness: TypeAlias = Callable[[Draft[Any]], None]


@dataclass(frozen=True, slots=True)
class Closing:
    """The days before `open_day` have closed, as of the frame cut at `time`."""

    history: PastDays
    open_day: dt.date
    time: str
    output: Output
    witness: Witness | None = None
    calculated: Container[str] = ()  # the underlyings for which no earlier close may stand in

    def draft(self, index: Index[StateT], state: StateT | None, day: dt.date) -> Draft[StateT]:
        market = self.history.market_on(day) or MarketDay(day)
        if index.underlying in self.calculated and index.underlying not in market.calculated:
            raise LacksError((f"the close of {index.underlying} on {day}",))
        workings = Workings() if self.witness else None
        return draft_close(
            index, state, Figures(index.exposure, market, self.history, workings), self.time
        )

    def catch_up(
        self, index: Index[StateT], standing: Standing[StateT], alerts: dict[RatioName, Alert]
    ) -> Standing[StateT]:
        """Closes each day in turn until one lacks an input. A close ends the day's `alerts`."""
        events = self.output.events
        while standing.fault is None and (day := standing.next_day(index)) < self.open_day:
            if standing.lacks and self.history.market_on(day) is None:
                break  # its day is no longer kept, and the first cause is the one to remember
            announcer = Announcer(index, self.time, day)
            try:
                draft = self.draft(index, standing.state, day)
            except LacksError as error:
                if error.lacks != standing.lacks:
                    message = f"It lacks {'; '.join(error.lacks)}."
                    events.append(announcer.status("waiting", message, error.lacks))
                return replace(standing, lacks=error.lacks)
            except ArithmeticError as error:
                fault = f"The close of {day} cannot be calculated: {error}."
                events.append(announcer.status("suspended", fault))
                return replace(standing, lacks=(), fault=fault)
            if standing.lacks:
                events.append(announcer.status("resumed", "It has its inputs."))
            self._publish(draft, alerts)
            recent = (*standing.recent, draft.issued())[-RESTATABLE_DAYS:]
            standing = Standing(draft.step.state, recent)
        return standing

    def _publish(self, draft: Draft[Any], alerts: dict[RatioName, Alert]) -> None:
        step = draft.step
        self.output.closes.append(draft.record)
        for name, alert in sorted(alerts.items()):
            if alert.is_open and not (step.breach and step.breach.ratio == name):
                ended = draft.announcer.cleared_at_close(
                    name, step.ratios[name], alert.side, step.breach
                )
                self.output.events.append(ended)
        alerts.clear()
        self.output.events += draft.events.values()
        self.output.events += map(draft.announcer.gap, step.gaps)
        if self.witness:
            self.witness(draft)
