"""Builds the events. An id follows from what the event is about, never from when it was sent."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TypedDict

from streamcalc.engine.outputs import (
    BreachEvent,
    BreachState,
    ClosedForward,
    CorrectionEvent,
    ForwardTrade,
    OpenedForward,
    ResetEvent,
    StatusEvent,
)
from streamcalc.methods.method import Breach, Index, Reset
from streamcalc.methods.position import RatioName

_STANDING = {
    "warning": "is nearing",
    "provisional": "is beyond",
    "cleared": "is back inside",
    "confirmed": "closed beyond",
}
_CAUSES = {
    "base": "The hedge opens",
    "monthly": "Monthly roll",
    "coverage": "Coverage reset",
    "total_value": "Total value reset",
}


class _Heading(TypedDict):
    id: str
    time: str
    date: dt.date
    index: str


@dataclass(frozen=True, slots=True)
class Announcer:
    """Speaks of one index, in the frame cut at `time`, about the day `date`."""

    index: Index[Any]
    time: str
    date: dt.date

    def intraday_breach(
        self, state: BreachState, ratio: RatioName, value: float, side: int
    ) -> BreachEvent:
        return self._breach(self.time, state, ratio, value, side)

    def confirmed(self, breach: Breach, value: float) -> BreachEvent:
        event = self._breach(self.date, "confirmed", breach.ratio, value, 1 if value > 1 else -1)
        reset_date = self.index.schedule.day_after(self.date)
        message = f"{event.message} The hedge is reset at the close of {reset_date}."
        return replace(
            event, message=message, reset_date=reset_date, reset_notionals=breach.notionals
        )

    def cleared_at_close(
        self, ratio: RatioName, value: float, side: int, prevailing: Breach | None
    ) -> BreachEvent:
        event = self._breach(self.date, "cleared", ratio, value, side)
        if prevailing is None:
            return event
        message = (
            f"The {_words(ratio)} ratio closed at {value:.4f}, and gives way to the "
            f"{_words(prevailing.ratio)} breach."
        )
        return replace(event, message=message)

    def reset(self, reset: Reset, level: float) -> ResetEvent:
        schedule = self.index.schedule
        # An intramonth forward runs to the coming roll, even if that is tonight.
        is_intramonth = reset.cause in ("coverage", "total_value")
        matures = schedule.period(self.date if is_intramonth else schedule.day_after(self.date))[1]
        closed = {}
        for held in reset.closed:
            rate = reset.rates[held.currency]
            closed[held.currency] = ClosedForward(
                held.notional, held.strike, rate, held.value(rate)
            )
        opened = {
            sold.currency: OpenedForward(sold.notional, sold.strike, matures)
            for sold in reset.opened
        }
        trades = []
        for currency in sorted(closed | opened):
            close, open_ = closed.get(currency), opened.get(currency)
            trade = ForwardTrade(
                currency,
                self.index.currency + currency,
                close if close and close.notional else None,
                open_ if open_ and open_.notional else None,
            )
            if trade.close or trade.open:
                trades.append(trade)
        return ResetEvent(
            **self._heading(f"{self.date}/reset/{reset.cause}"),
            message=f"{_CAUSES[reset.cause]}. {_summary(trades)}.",
            cause=reset.cause,
            level=level,
            forwards=tuple(trades),
        )

    def status(
        self,
        status: Literal["waiting", "resumed", "suspended"],
        message: str,
        lacks: tuple[str, ...] = (),
    ) -> StatusEvent:
        heading = self._heading(f"{self.time}/{status}/{self.date}")
        return StatusEvent(**heading, type=status, message=message, lacks=lacks)

    def correction(self, records: Sequence[str]) -> CorrectionEvent:
        return CorrectionEvent(
            **self._heading(f"{self.time}/correction/{self.date}"),
            message=f"{', '.join(records)} came after {self.date} had closed. "
            "The published closes stand.",
            records=tuple(records),
        )

    def _breach(
        self, when: str | dt.date, state: BreachState, ratio: RatioName, value: float, side: int
    ) -> BreachEvent:
        threshold = self.index.thresholds[ratio]
        limit = 1 + side * threshold
        return BreachEvent(
            **self._heading(f"{when}/breach/{ratio}/{state}"),
            message=f"The {_words(ratio)} ratio, at {value:.4f}, {_STANDING[state]} {limit:g}.",
            state=state,
            ratio=ratio,
            value=value,
            threshold=threshold,
            limit=limit,
        )

    def _heading(self, subject: str) -> _Heading:
        name = self.index.id
        return {"id": f"{name}/{subject}", "time": self.time, "date": self.date, "index": name}


def _words(ratio: RatioName) -> str:
    return ratio.replace("_", " ")


def _summary(trades: Sequence[ForwardTrade]) -> str:
    amounts = [
        f"{trade.currency} {trade.open.notional if trade.open else 0:,.2f}"
        + (f" (was {trade.close.notional:,.2f})" if trade.close else "")
        for trade in trades
    ]
    return f"Sold forward: {', '.join(amounts)}" if amounts else "There is nothing to hedge"
