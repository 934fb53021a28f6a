"""Our reading of the MSCI Hedged Indexes Methodology (November 2024), section 5."""

import math
from dataclasses import dataclass, field
from datetime import date
from typing import ClassVar

import numpy as np

from streamcalc.indices.hedged.figures import Figures, Past
from streamcalc.indices.hedged.msci_monthly import MsciHedged
from streamcalc.indices.hedged.step import Signals, Vote
from streamcalc.market.calendar import months_after
from streamcalc.market.records import Currency, RateName
from streamcalc.market.schedule import Schedule

_TOO_LITTLE_HISTORY = Vote(hedge=True, lacks_history=True)
_ROUNDING = 1e-12  # within which a figure is exactly on its threshold


class MsciAdaptive(MsciHedged):
    """The monthly index, with each currency's hedge ratio the share of four votes."""

    has_signals: ClassVar[bool] = True

    def further_needs(self, hedged: list[Currency]) -> list[str]:
        return [
            "39 months of earlier spots, and ppp and 2y or cash rates, for its signals. A signal "
            "that has too little votes to hedge"
        ]

    def signals(self, currencies: list[Currency], day: Figures) -> dict[Currency, Signals]:
        found = {}
        for currency in currencies:
            key = Signals, self.schedule, self.currency, currency, day.date
            if key not in day.past.shared:
                factors = _Factors(day.past, self.schedule, self.currency, currency)
                day.past.shared[key] = factors.on(day.date)
            signals = found[currency] = day.past.shared[key]
            day.term(f"hedge ratio {currency}", "votes to hedge / 4", signals.hedge_ratio)
        return found


@dataclass(frozen=True, slots=True)
class _Factors:
    """A figure that the history cannot give is NaN."""

    past: Past
    schedule: Schedule
    home: Currency
    foreign: Currency
    _known_spots: dict[date, float] = field(default_factory=dict)

    def on(self, today: date) -> Signals:
        monthly = [today, *(self._determination_day(months_after(today, -n)) for n in range(1, 36))]
        votes = (
            _against_its_mean([self._value(day) for day in monthly]),
            self._momentum(today),
            _against_its_mean([self._carry(day) for day in monthly]),
            self._volatility(today),
        )
        return Signals(sum(vote.hedge for vote in votes) / 4, *votes)

    def _value(self, day: date) -> float:
        """Section 5.3.1: three months' mean spot, over purchasing power parity."""
        parity = self._rate(day, self.foreign, "ppp") / self._rate(day, self.home, "ppp")
        return math.fsum(self._spots(day, 63)) / 63 / parity

    def _momentum(self, today: date) -> Vote:
        """Section 5.3.2: the currency is left unhedged if it has risen over six months."""
        then = months_after(today, -6)
        if not self.schedule.is_open(then):
            then = self.schedule.day_before(then)
        return _unhedged_below(self._spot(today), threshold=self._spot(then))

    def _carry(self, day: date) -> float:
        """Section 5.3.3: the two-year yield differential, or else the short-term one."""
        two_years = self._rate(day, self.foreign, "2y") - self._rate(day, self.home, "2y")
        short_term = self._rate(day, self.foreign, "cash") - self._rate(day, self.home, "cash")
        return short_term if math.isnan(two_years) else two_years

    def _volatility(self, today: date) -> Vote:
        """Section 5.3.4: a month's mean volatility against six months'."""
        # numpy has a logarithm of its own for some processors, with other last digits.
        returns = np.diff([math.log(spot) for spot in self._spots(today, 125 + 22)])
        daily = np.lib.stride_tricks.sliding_window_view(returns, 22).std(axis=1, ddof=1)
        return _unhedged_below(float(daily[-22:].mean()), threshold=float(daily.mean()))

    def _determination_day(self, in_month: date) -> date:
        return self.schedule.day_before(self.schedule.roll_of_month(in_month))

    def _spots(self, last_day: date, count: int) -> list[float]:
        if math.isnan(self._spot(last_day)):  # a spot that is once seen is carried on
            return [math.nan] * count
        days = [last_day]
        while len(days) < count:
            days.append(self.schedule.day_before(days[-1]))
        return [self._spot(day) for day in reversed(days)]

    def _spot(self, day: date) -> float:
        if day not in self._known_spots:
            self._known_spots[day] = self.past.fixings_on(day).fixings.rate(self.home, self.foreign)
        return self._known_spots[day]

    def _rate(self, day: date, currency: Currency, name: RateName) -> float:
        record = self.past.fixings_on(day).rates.get(f"{currency}:{name}")
        return record.rate if record else math.nan


def _against_its_mean(monthly: list[float]) -> Vote:
    """The first is today's. Only the sign of its z-score matters: unhedged if that is positive."""
    known = [figure for figure in monthly if not math.isnan(figure)]
    if len(known) < 12 or math.isnan(today := monthly[0]):
        return _TOO_LITTLE_HISTORY
    mean = math.fsum(known) / len(known)
    return Vote(not _is_below(mean, today), today, mean)


def _unhedged_below(figure: float, threshold: float) -> Vote:
    if math.isnan(figure - threshold):
        return _TOO_LITTLE_HISTORY
    return Vote(not _is_below(figure, threshold), figure, threshold)


def _is_below(one: float, other: float) -> bool:
    return one < other and not math.isclose(one, other, rel_tol=_ROUNDING, abs_tol=1e-15)
