"""A calculator's state."""

from dataclasses import dataclass, field
from typing import Annotated, Any, TypeAlias, TypeVar

from pydantic import PlainSerializer

from streamcalc.engine.closing.equity_standing import EquityStanding
from streamcalc.engine.closing.standing import Standing
from streamcalc.engine.marking.hedged_levels import Alerts
from streamcalc.indices.equity.notices import Notices
from streamcalc.market.day import MarketDay, Session
from streamcalc.market.fx import Series
from streamcalc.market.instants import DAWN, Instant

_Item = TypeVar("_Item")
# Stored in order, since a set's own order differs from one process to the next.
_Set: TypeAlias = Annotated[set[_Item], PlainSerializer(lambda items: sorted(items))]


@dataclass(slots=True)
class OpenDay:
    frame: int = 0
    settled_at: int = 0  # the last frame that changed anything outside this class
    session: Session | None = None
    alerts: Alerts = field(default_factory=dict)
    unmarked: _Set[str] = field(default_factory=set)  # indices whose marks give no level
    stale: _Set[str] = field(default_factory=set)  # symbols and spot series
    jumps: dict[str, int] = field(default_factory=dict)  # how many were announced, by series
    doubts: _Set[tuple[str, str]] = field(default_factory=set)  # each subject and cause that stands
    checked_at: Instant = DAWN  # for staleness
    unpublished_symbols: _Set[str] = field(default_factory=set)
    unpublished_series: _Set[Series] = field(default_factory=set)
    must_catch_up: bool = True  # an index may be able to close a past day


@dataclass(frozen=True, slots=True)
class CalculatorState:
    today: OpenDay = field(default_factory=OpenDay)
    floor: MarketDay | None = None
    sessions: list[Session] = field(default_factory=list)
    archive: list[MarketDay] = field(default_factory=list)
    standings: dict[str, Standing[Any]] = field(default_factory=dict)
    notices: Notices = field(default_factory=Notices)
    equities: dict[str, EquityStanding] = field(default_factory=dict)
