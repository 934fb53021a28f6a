"""Where an index of either kind stands."""

import datetime as dt
from dataclasses import dataclass, field, replace
from typing import Generic, Protocol, TypeVar

from streamcalc.engine.marking.breach_alerts import Alert
from streamcalc.engine.published import Stage
from streamcalc.indices.hedged.position import RatioName
from streamcalc.market.schedule import Schedule


class ClosedState(Protocol):
    @property
    def date(self) -> dt.date: ...


class Calendared(Protocol):
    @property
    def base_date(self) -> dt.date: ...

    @property
    def schedule(self) -> Schedule: ...


StateT = TypeVar("StateT", bound=ClosedState)


@dataclass(frozen=True, slots=True)
class PublishedClose(Generic[StateT]):
    """A close as it was last published, and the state from which it could be made again."""

    date: dt.date
    before: StateT | None
    levels: tuple[float, ...]  # one for each series of the index
    fallbacks: tuple[str, ...]  # of thousands, only the first few
    fallback_count: int
    revision: int = 0
    # Of a hedged index's close and each of its events, by the part of its id after the date.
    digests: dict[str, int] = field(default_factory=dict)
    stage: Stage = "final"
    eve_fallbacks: tuple[str, ...] = ()  # of the close before
    alerts: dict[RatioName, Alert] = field(default_factory=dict)  # that its final close will end


@dataclass(frozen=True, slots=True)
class RestatementRequest:
    """Late records, in words, the earliest being of `since`. Closes before `restatable` stand."""

    since: dt.date
    restatable: dt.date
    records: tuple[str, ...] = ()
    too_old: tuple[str, ...] = ()  # those of the records whose own close stands


@dataclass(frozen=True, slots=True)
class Standing(Generic[StateT]):
    """An index's state, its latest closes, and what keeps it from the next."""

    state: StateT | None = None
    recent: tuple[PublishedClose[StateT], ...] = ()
    lacks: tuple[str, ...] = ()
    fault: str | None = None
    pending: RestatementRequest | None = None  # one that lacks an input

    @property
    def closed(self) -> dt.date | None:
        return None if self.state is None else self.state.date

    @property
    def is_running(self) -> bool:
        return self.state is not None and not self.lacks and self.fault is None

    @property
    def preliminary(self) -> PublishedClose[StateT] | None:
        """Only the last close can be one, as no deadline is after the next day's end."""
        return self.recent[-1] if self.recent and self.recent[-1].stage != "final" else None

    def without_preliminary(self) -> "Standing[StateT]":
        last = self.preliminary
        return replace(self, state=last.before, recent=self.recent[:-1]) if last else self

    def held_through(self, open_day: dt.date) -> StateT | None:
        """The state on which the day's levels rest, even if its close is final already."""
        if not self.is_running:
            return None
        return self.recent[-1].before if self.closed == open_day else self.state

    def next_day(self, index: Calendared) -> dt.date:
        return index.base_date if self.state is None else index.schedule.day_after(self.state.date)
