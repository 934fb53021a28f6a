"""Our reading of the MSCI Hedged Indexes Methodology (November 2024), section 3."""

import datetime as dt
from dataclasses import dataclass, replace
from typing import ClassVar

from streamcalc.market.records import Currency
from streamcalc.market.schedule import month_end, weekday_on_or_before
from streamcalc.methods.figures import Figures
from streamcalc.methods.keys import HedgeRatio, Level, Share
from streamcalc.methods.method import Index, Reset, Step
from streamcalc.methods.position import Forward, Position


@dataclass(frozen=True, slots=True)
class Sizing:
    """The amounts that a determination day fixes for the roll after it."""

    notionals: dict[Currency, float]
    cash: float


@dataclass(frozen=True, slots=True)
class State:
    """All but `date` and `next_roll` stay as the last roll left them."""

    date: dt.date
    level_at_roll: float
    equity_at_roll: float
    forwards: tuple[Forward, ...]
    cash: float
    cash_rate: float
    interest_from: dt.date
    next_roll: Sizing | None = None

    def interest(self, day: dt.date) -> float:
        """Appendix I."""
        return self.cash * (day - self.interest_from).days / 360 * self.cash_rate


class MsciMonthly(Index[State]):
    state_type: ClassVar[type] = State

    hedge_ratio: HedgeRatio = 1.0
    previous_level: Level | None = None
    cash: Share = 0.0

    @property
    def holds_cash(self) -> bool:
        return self.cash > 0

    def open(self, day: Figures) -> Step[State]:
        if self.previous_level is None:
            sizing = self._size(self.base_level, day)
        else:
            sizing = self._size(self.previous_level, day.on(self.schedule.day_before(day.date)))
        state = self._roll(self.base_level, sizing, day)
        return self._step(state, self.base_level, day, Reset("base", state.forwards))

    def close(self, state: State, day: Figures) -> Step[State]:
        """Section 3.4.1, in index points. The notionals carry the adjustment factor."""
        share = self._premium_share(day.date)
        odd_days = {held.currency: day.forward(held.currency, share) for held in state.forwards}
        hedge_impact = sum(held.value(odd_days[held.currency]) for held in state.forwards)
        equity_gain = (state.level_at_roll - state.cash) * (day.equity() / state.equity_at_roll - 1)
        level = state.level_at_roll + equity_gain + hedge_impact + state.interest(day.date)

        if state.next_roll is None:
            return self._step(replace(state, date=day.date), level, day)
        rolled = self._roll(level, state.next_roll, day)
        reset = Reset("monthly", rolled.forwards, state.forwards, odd_days)
        return self._step(rolled, level, day, reset)

    def position(self, state: State) -> Position:
        day = self.schedule.day_after(state.date)
        return Position(
            day,
            units=(state.level_at_roll - state.cash) / state.equity_at_roll,
            cash=state.cash + state.interest(day),
            forwards=state.forwards,
            premium_share=self._premium_share(day),
        )

    def _step(self, state: State, level: float, day: Figures, *resets: Reset) -> Step[State]:
        if self.schedule.is_roll(self.schedule.day_after(day.date)):
            state = replace(state, next_roll=self._size(level, day))
        return Step(state, level, resets)

    def _size(self, level: float, day: Figures) -> Sizing:
        """Sections 3.2.3 and 3.3: the level, weights and spots of the determination day."""
        ratios = self.hedge_ratio
        notionals = {}
        for currency, weight in self.hedged(day.weights()).items():
            ratio = ratios.get(currency, 1.0) if isinstance(ratios, dict) else ratios
            if ratio:
                notionals[currency] = (1 - self.cash) * level * ratio * weight * day.spot(currency)
        return Sizing(notionals, self.cash * level)

    def _roll(self, level: float, sizing: Sizing, day: Figures) -> State:
        if self.schedule.is_roll(day.date):
            share, interest_from = 1.0, _boundary(day.date)
        else:  # a base date within the month
            share, interest_from = self._premium_share(day.date), day.date
        forwards = tuple(
            Forward(currency, notional, strike=day.forward(currency, share))
            for currency, notional in sizing.notionals.items()
        )
        equity, cash_rate = day.equity(), day.cash_rate()
        return State(day.date, level, equity, forwards, sizing.cash, cash_rate, interest_from)

    def _premium_share(self, day: dt.date) -> float:
        """Section 3.6.1: the odd days left, over the days of the month."""
        previous_roll, next_roll = self.schedule.period(day)
        return (next_roll - day) / (_boundary(next_roll) - _boundary(previous_roll))


def _boundary(roll: dt.date) -> dt.date:
    """Appendix III: a month ends on its last day, or on a roll that was brought forward."""
    last_day = month_end(roll)
    return last_day if roll == weekday_on_or_before(last_day) else roll
