"""What a kind of index supplies, so that `life` and `late_figures` can serve every kind."""

import datetime as dt
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

from streamcalc.engine.announcer import Announcer
from streamcalc.engine.closing.input_keys import Correction, Corrections
from streamcalc.engine.closing.policies import Policy
from streamcalc.engine.closing.standing import PublishedClose, Standing, StateT
from streamcalc.engine.marking.breach_alerts import Alert
from streamcalc.engine.published import Output, Stage, Status
from streamcalc.indices.hedged.position import RatioName
from streamcalc.indices.scheduled import Scheduled
from streamcalc.market.exchanges import ExchangeCalendar
from streamcalc.market.instants import Instant
from streamcalc.market.schedule import Schedule
from streamcalc.market.timetable import Timetable


@dataclass(slots=True)
class Draft(Generic[StateT]):
    """A close that is calculated, and not yet published."""

    date: dt.date
    before: StateT | None
    state: StateT
    levels: tuple[float, ...]
    fallbacks: tuple[str, ...]
    stage: Stage = field(default="final", kw_only=True)
    eve_fallbacks: tuple[str, ...] = field(default=(), kw_only=True)


DraftT = TypeVar("DraftT", bound=Draft[Any])


@dataclass(frozen=True, slots=True)
class Closing:
    """The days before `open_day` have ended, as of the frame cut at `time`."""

    open_day: dt.date
    now: Instant
    time: str  # the same, as text
    timetable: Timetable
    output: Output
    end_alerts: Callable[[str], Mapping[RatioName, Alert]]  # gives an index's, and forgets them
    observer: Callable[[Any], None] | None = None  # is shown each draft that a state rests on
    is_hasty: bool = False  # more late figures may follow, so no close is to rest on a fallback

    def is_due(self, day: dt.date) -> bool:
        """Whether the day's close must be final now."""
        return day < self.open_day and (
            not self.timetable.has_deadlines or self.now >= self.timetable.deadline_of(day)
        )


class Remade(NamedTuple, Generic[StateT, DraftT]):
    old: PublishedClose[StateT]
    new: DraftT
    is_restatable: bool


class Closer(ABC, Generic[StateT, DraftT]):
    policy: ClassVar[Policy]
    index: Scheduled
    base_date: dt.date
    schedule: Schedule  # of the days that it calculates, of which it publishes its index's

    @abstractmethod
    def draft(self, state: StateT | None, day: dt.date, closing: Closing) -> DraftT:
        """Raises a `LacksError` for want of inputs, or an `ArithmeticError` for absurd ones."""

    @abstractmethod
    def awaited(self, state: StateT | None, day: dt.date) -> dict[str, bool]:
        """Each figure that the day's close waits for, in words, and whether it has come."""

    @abstractmethod
    def publish(
        self, draft: DraftT, preliminary: PublishedClose[StateT] | None, closing: Closing
    ) -> PublishedClose[StateT]:
        """A day's first close, or the one that follows its `preliminary`."""

    @abstractmethod
    def republish(
        self, remade: Remade[StateT, DraftT], is_restated: bool, closing: Closing
    ) -> PublishedClose[StateT]:
        """Publishes what has changed about a close. Unless it is restated, its level stands."""

    @abstractmethod
    def announcers(self, day: dt.date, time: str) -> Iterable[tuple[int, Announcer]]:
        """One for each series that it publishes, behind that series' place in `levels`."""

    @abstractmethod
    def corrections_to(self, standing: Standing[StateT], late: Corrections) -> list[Correction]:
        """Those that are inputs of its closes."""

    @abstractmethod
    def calendars(self, state: StateT) -> Iterable[ExchangeCalendar]:
        """All that it rests on."""

    def can_remake(self, close: PublishedClose[StateT]) -> bool:
        return True

    def is_beyond_mending(self, correction: Correction, first_remade: dt.date) -> bool:
        """Whether the state will lack it for good."""
        return False

    def matters_later(
        self, standing: Standing[StateT], remade: Sequence[Remade[StateT, DraftT]]
    ) -> bool:
        """Whether the state is to be mended although no close is restated."""
        return True

    def tell_status(
        self, day: dt.date, status: Status, why: str, closing: Closing, lacks: tuple[str, ...] = ()
    ) -> None:
        is_moot = status == "overdue" and not self.index.schedule.is_open(day)
        for _, announcer in () if is_moot else self.announcers(day, closing.time):
            closing.output.events.append(announcer.status(status, why, lacks))
