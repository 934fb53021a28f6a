"""Where an index stands."""

import datetime as dt
from dataclasses import dataclass, field
from typing import Generic

from streamcalc.indices.equity.index import Variant
from streamcalc.indices.hedged.index import Index
from streamcalc.indices.hedged.step import StateT

RESTATABLE_DAYS = 2


@dataclass(frozen=True, slots=True)
class Issued(Generic[StateT]):
    """A close as it was last published, and the state from which it could be made again."""

    date: dt.date
    before: StateT | None
    level: float
    fallbacks: tuple[str, ...]
    revision: int = 0
    # A digest of the close and of each of its events, by the part of its id after the date.
    said: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Standing(Generic[StateT]):
    """An index's reset-state, its latest closes, and what keeps it from the next."""

    state: StateT | None = None
    recent: tuple[Issued[StateT], ...] = ()
    lacks: tuple[str, ...] = ()
    fault: str | None = None

    @property
    def closed(self) -> dt.date | None:
        return None if self.state is None else self.state.date

    @property
    def is_running(self) -> bool:
        return self.state is not None and not self.lacks and self.fault is None

    def next_day(self, index: Index[StateT] | Variant) -> dt.date:
        return index.base_date if self.state is None else index.schedule.day_after(self.state.date)
