"""Takes one index through the closes that it is due."""

import datetime as dt
import math
from dataclasses import dataclass, replace
from typing import Any, Generic

from streamcalc.engine.alerts import Alert
from streamcalc.engine.events import Announcer
from streamcalc.engine.history import History
from streamcalc.engine.outputs import OfficialClose, Output, rounded
from streamcalc.market.day import MarketDay
from streamcalc.methods.figures import Figures
from streamcalc.methods.method import Index, StateT, Step
from streamcalc.methods.position import RatioName


@dataclass(frozen=True, slots=True)
class Standing(Generic[StateT]):
    """An index's reset-state, as of the close of `closed`, and what keeps it from the next."""

    closed: dt.date | None = None
    state: StateT | None = None
    lacks: tuple[str, ...] = ()
    fault: str | None = None

    @property
    def is_running(self) -> bool:
        return self.state is not None and not self.lacks and self.fault is None

    def next_day(self, index: Index[StateT]) -> dt.date:
        return index.base_date if self.closed is None else index.schedule.day_after(self.closed)


@dataclass(frozen=True, slots=True)
class Closing:
    """The days before `open_day` have closed, as of the frame cut at `time`."""

    history: History
    open_day: dt.date
    time: str
    output: Output

    def catch_up(
        self, index: Index[StateT], standing: Standing[StateT], alerts: dict[RatioName, Alert]
    ) -> Standing[StateT]:
        """Closes each day in turn until one lacks an input. A close ends the day's `alerts`."""
        while standing.fault is None and (day := standing.next_day(index)) < self.open_day:
            announcer = Announcer(index, self.time, day)
            market = self.history.market_on(day)
            if market is None and standing.lacks:
                break  # its day is no longer kept, and the first cause is the one to remember
            figures = Figures(index.exposure, market or MarketDay(day), self.history.market_on)
            try:
                step = _step(index, standing.state, figures)
            except ArithmeticError as error:
                fault = f"The close of {day} cannot be calculated: {error}."
                self.output.events.append(announcer.status("suspended", fault))
                return replace(standing, lacks=(), fault=fault)
            if figures.lacks:
                return self._wait(announcer, standing, tuple(figures.lacks))
            if standing.lacks:
                self.output.events.append(announcer.status("resumed", "It has its inputs."))
            self._publish(announcer, step, tuple(figures.fallbacks), alerts)
            standing = Standing(day, step.state)
        return standing

    def _wait(
        self, announcer: Announcer, standing: Standing[StateT], lacks: tuple[str, ...]
    ) -> Standing[StateT]:
        if lacks != standing.lacks:
            message = f"It lacks {'; '.join(lacks)}."
            self.output.events.append(announcer.status("waiting", message, lacks))
        return replace(standing, lacks=lacks)

    def _publish(
        self,
        announcer: Announcer,
        step: Step[Any],
        fallbacks: tuple[str, ...],
        alerts: dict[RatioName, Alert],
    ) -> None:
        index, events = announcer.index, self.output.events
        self.output.closes.append(
            OfficialClose(
                id=f"{index.id}/{announcer.date}/close/0",
                date=announcer.date,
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
            )
        )
        events += [announcer.reset(reset, step.level) for reset in step.resets]
        for name, alert in sorted(alerts.items()):
            if alert.is_open and not (step.breach and step.breach.ratio == name):
                value = step.ratios[name]
                events.append(announcer.cleared_at_close(name, value, alert.side, step.breach))
        alerts.clear()
        if step.breach:
            events.append(announcer.confirmed(step.breach, step.ratios[step.breach.ratio]))


def _step(index: Index[StateT], state: StateT | None, figures: Figures) -> Step[StateT]:
    step = index.open(figures) if state is None else index.close(state, figures)
    if not figures.lacks and not 0 < step.level < math.inf:
        raise ArithmeticError(f"its level would be {step.level:g}")
    return step
