"""The closes of a hedged index, and their records."""

import datetime as dt
import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from streamcalc.engine.announcer import Announcer
from streamcalc.engine.closing.closer import Closer, Closing, Draft, Remade
from streamcalc.engine.closing.late_figures import Correction, Corrections, InputKey
from streamcalc.engine.closing.past_days import PastDays
from streamcalc.engine.closing.policies import HEDGED, is_over_threshold
from streamcalc.engine.closing.standing import PublishedClose, Standing
from streamcalc.engine.published import Event, OfficialClose, rounded, to_json
from streamcalc.errors import LacksError
from streamcalc.indices.hedged.figures import Figures, Workings
from streamcalc.indices.hedged.index import Index
from streamcalc.indices.hedged.step import Hedge, Step
from streamcalc.market.day import MarketDay
from streamcalc.market.records import Action, Dated, ReferenceRate

_CLOSE = "close"


@dataclass(slots=True)
class HedgedDraft(Draft[Any]):
    announcer: Announcer
    figures: Figures
    step: Step[Any]
    record: OfficialClose
    events: dict[str, Event]  # by the part of their id after the date

    def as_published(self, revision: int = 0) -> PublishedClose[Any]:
        # Made again, an event is the same but for its time.
        time = b'"time":"%s"' % self.announcer.time.encode()
        digests = {
            name: zlib.crc32(to_json(event).replace(time, b'"time":""', 1))
            for name, event in self.events.items()
        }
        digests[_CLOSE] = zlib.crc32(to_json(self.record))
        fallbacks = self.fallbacks, len(self.fallbacks)
        return PublishedClose(self.date, self.before, self.levels, *fallbacks, revision, digests)


_Remade: TypeAlias = Remade[Any, HedgedDraft]


class HedgedCloser(Closer[Any, HedgedDraft]):
    """If the book calculates the underlying, no earlier close of it may stand in for a day's."""

    policy = HEDGED
    index: Index[Any]

    def __init__(self, index: Index[Any], days: PastDays, is_on_equity_index: bool) -> None:
        self.index = index
        self._days = days
        self._is_on_equity_index = is_on_equity_index

    def draft(self, state: Hedge | None, day: dt.date, closing: Closing) -> HedgedDraft:
        index, market = self.index, self._days.market_on(day) or MarketDay(day)
        if self._is_on_equity_index and index.underlying not in market.calculated:
            raise LacksError((f"the close of {index.underlying} on {day}",))
        workings = Workings() if closing.observer else None
        figures = Figures(index.exposure, market, self._days, workings)
        step = self._step(state, figures)
        fallbacks, prefix = tuple(figures.fallbacks), f"{index.id}/{day}/"
        record = OfficialClose(
            id=f"{prefix}{_CLOSE}/0",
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
        announcer = Announcer(index, closing.time, day)
        events: list[Event] = [announcer.reset(reset, step.level) for reset in step.resets]
        if step.breach:
            events.append(announcer.confirmed(step.breach, step.ratios[step.breach.ratio]))
        if (pro_forma := index.pro_forma(step, figures.aside())) is not None:
            events.append(announcer.pro_forma(pro_forma, step.state.forwards, step.level))
        by_subject = {event.id.removeprefix(prefix): event for event in events}
        common = day, state, step.state, (step.level,), fallbacks
        return HedgedDraft(*common, announcer, figures, step, record, by_subject)

    def publish(self, draft: HedgedDraft, closing: Closing) -> PublishedClose[Any]:
        step, events = draft.step, closing.output.events
        closing.output.closes.append(draft.record)
        for name, alert in sorted(closing.end_alerts(self.index.id).items()):
            if alert.is_open and not (step.breach and step.breach.ratio == name):
                ratio = step.ratios[name]
                events.append(
                    draft.announcer.cleared_at_close(name, ratio, alert.side, step.breach)
                )
        events += draft.events.values()
        events += map(draft.announcer.gap, step.gaps)
        if closing.observer:
            closing.observer(draft)
        return draft.as_published()

    def republish(
        self, remade: _Remade, is_restated: bool, closing: Closing
    ) -> PublishedClose[Any]:
        (old, draft, _), output = remade, closing.output
        new, announcer = draft.as_published(old.revision + 1), draft.announcer
        if is_restated or (new.levels == old.levels and new.digests[_CLOSE] != old.digests[_CLOSE]):
            name = f"{self.index.id}/{new.date}/{_CLOSE}/{new.revision}"
            output.closes.append(replace(draft.record, id=name, revision=new.revision))
        else:
            digests = new.digests | {_CLOSE: old.digests[_CLOSE]}
            new = replace(old, before=new.before, digests=digests)

        for subject in sorted(old.digests.keys() - new.digests.keys()):
            output.events.append(announcer.undone(subject, draft.step.ratios, new.revision))
        for subject, event in draft.events.items():
            if new.digests[subject] != (was := old.digests.get(subject)):
                output.events.append(announcer.corrected(event, was is not None, new.revision))
        if closing.observer:
            closing.observer(draft)
        return new

    def announcers(self, day: dt.date, time: str) -> list[tuple[int, Announcer]]:
        return [(0, Announcer(self.index, time, day))]

    def corrections_to(self, standing: Standing[Any], late: Corrections) -> list[Correction]:
        states = list(filter(None, (standing.state, *(old.before for old in standing.recent))))
        days = [self._days.fixings_on(old.date) for old in standing.recent]
        return [each for each in late.about(self.inputs(states, days)) if self._uses(each.record)]

    def inputs(self, states: Sequence[Hedge], days: Sequence[MarketDay]) -> set[InputKey]:
        """If it holds these states on these days."""
        index, exposure = self.index, self.index.exposure
        foreign = {held.currency for state in states for held in state.forwards}
        inputs = {("symbol", exposure.symbol), ("rate", exposure.home)}
        for market in days:
            foreign |= index.hedged(exposure.weights_on(market), index.base_date).keys()
            series = market.fixings.series(exposure.home, exposure.quoted_in)
            for currency in foreign:
                series += market.fixings.series(exposure.home, currency, index.tenor)
            inputs.update(("fx", each) for each in series)
        inputs.update(("rate", currency) for currency in foreign)
        return inputs

    def matters_later(self, standing: Standing[Any], remade: Sequence[_Remade]) -> bool:
        """A hedged close hardly feels a wrong exchange rate, but the strike that it locks does."""
        if any(old.digests.keys() != {_CLOSE, *new.events} for old, new, _ in remade):
            return True  # a breach or a reset comes or goes
        unchanged = replace(self._days.latest, date=standing.next_day(self.index))
        try:
            kept, mended = (
                self._step(state, Figures(self.index.exposure, unchanged, self._days)).level
                for state in (standing.state, remade[-1].new.state)
            )
        except (LacksError, ArithmeticError):
            return False
        return is_over_threshold(kept, mended)

    def _step(self, state: Hedge | None, figures: Figures) -> Step[Any]:
        step = self.index.open(figures) if state is None else self.index.close(state, figures)
        if figures.lacks:
            raise LacksError(tuple(figures.lacks))
        if not 0 < step.level < math.inf:
            raise ArithmeticError(f"its level would be {step.level:g}")
        return step

    def _uses(self, record: Dated) -> bool:
        index = self.index
        if isinstance(record, ReferenceRate) and not index.has_signals:
            return index.holds_cash and (record.name, record.currency) == ("cash", index.currency)
        return not isinstance(record, Action)
