"""Where an equity index stands."""

import datetime as dt
from dataclasses import dataclass, field
from typing import Any

from streamcalc.engine.closing.standing import RESTATABLE_DAYS, Issued, Standing
from streamcalc.indices.equity.index import EquityIndex, Levels, Variant
from streamcalc.indices.equity.opening import DivisorChange, State
from streamcalc.market.calendar import WEEKDAYS
from streamcalc.market.day import DAYS_KEPT

MENDABLE_DAYS = DAYS_KEPT - 1  # each close also needs the day before it


@dataclass(frozen=True, slots=True)
class IssuedLevels:
    """A close as it was last published, and the state from which it could be made again."""

    date: dt.date
    before: State | None
    levels: Levels
    fallbacks: int
    revision: int = 0


@dataclass(frozen=True, slots=True)
class Told:
    """What has been said of a day, so that making it again announces only the difference."""

    changes: tuple[DivisorChange, ...] = ()
    objections: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class PendingReview:
    """Closes that are to be made again from `since`, and published from `restatable`."""

    since: dt.date
    restatable: dt.date
    causes: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class EquityStanding:
    state: State | None = None
    recent: tuple[IssuedLevels, ...] = ()
    told: dict[dt.date, Told] = field(default_factory=dict)
    lacks: tuple[str, ...] = ()
    fault: str | None = None
    review: PendingReview | None = None

    def next_day(self, index: EquityIndex) -> dt.date:
        return index.base_date if self.state is None else WEEKDAYS.day_after(self.state.date)

    def of(self, variant: Variant) -> Standing[Any]:
        """In the form that a hedged index has."""
        recent: list[Issued[Any]] = [
            Issued(each.date, None, each.levels[variant.place], ())
            for each in self.recent[-RESTATABLE_DAYS:]
        ]
        state: Any = self.state  # it has a date, and no forwards
        return Standing(state, tuple(recent), self.lacks, self.fault)
