"""A calculator's state, and its stored form: named parts of JSON.

The part called `today` changes with every frame and is small. All the others change only when a day
closes or is corrected, or a notice comes, which `OpenDay.settled_at` tells, so a checkpoint can
leave them be.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import groupby
from typing import Annotated, Any, TypeAlias, TypeVar

from pydantic import PlainSerializer, TypeAdapter

from streamcalc.book.book import Book
from streamcalc.engine.equities.standing import EquityStanding
from streamcalc.engine.intraday import Alerts
from streamcalc.engine.standing import Standing
from streamcalc.equity.diary import Diary
from streamcalc.equity.stored import Shelf
from streamcalc.errors import StreamcalcError
from streamcalc.market.day import MarketDay, Session
from streamcalc.market.fx import Series
from streamcalc.market.instants import DAWN, Instant

VERSION = 1
TODAY = "today"

_Item = TypeVar("_Item")
# Stored in order, since a set's own order differs from one process to the next.
_Set: TypeAlias = Annotated[set[_Item], PlainSerializer(lambda items: sorted(items))]


@dataclass(slots=True)
class OpenDay:
    version: int = VERSION  # of every part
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
    diary: Diary = field(default_factory=Diary)
    equities: dict[str, EquityStanding] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class _Versioned:
    version: int


def save_today(state: CalculatorState) -> bytes:
    return _adapter(OpenDay).dump_json(state.today)


def save_settled(state: CalculatorState, book: Book) -> dict[str, bytes]:
    parts = {f"day/{kept.date}": _adapter(Session).dump_json(kept) for kept in state.sessions}
    for month, days in groupby(state.archive, key=lambda day: f"{day.date:%Y-%m}"):
        parts[f"archive/{month}"] = _adapter(list[MarketDay]).dump_json(list(days))
    if state.floor is not None:
        parts["floor"] = _adapter(MarketDay).dump_json(state.floor)
    for index in book.indices:
        standing = state.standings[index.id]
        parts[f"index/{index.id}"] = _standing_adapter(index.state_type).dump_json(standing)
    shelf = Shelf()
    if state.diary != Diary():
        parts["diary"] = _adapter(Diary).dump_json(state.diary, context=shelf)
    for name, equity in state.equities.items():
        parts[f"equity/{name}"] = _adapter(EquityStanding).dump_json(equity, context=shelf)
    return parts | shelf.parts


def save(state: CalculatorState, book: Book) -> dict[str, bytes]:
    return {TODAY: save_today(state), **save_settled(state, book)}


def restore(parts: Mapping[str, bytes], book: Book) -> CalculatorState:
    """The state of those of the book's indices that the parts hold."""
    if (version := _adapter(_Versioned).validate_json(parts[TODAY]).version) != VERSION:
        raise StreamcalcError(
            f"The stored state has format version {version}, and this release reads {VERSION}. "
            "Run the release that wrote it, or a later one."
        )
    today: OpenDay = _adapter(OpenDay).validate_json(parts[TODAY])
    ids, shelf = {index.id for index in book.indices}, Shelf(parts)
    alerts = {name: raised for name, raised in today.alerts.items() if name in ids}
    days = sorted(name for name in parts if name.startswith("day/"))
    months = sorted(name for name in parts if name.startswith("archive/"))
    return CalculatorState(
        replace(today, alerts=alerts, unmarked=today.unmarked & ids),
        _adapter(MarketDay).validate_json(parts["floor"]) if "floor" in parts else None,
        [_adapter(Session).validate_json(parts[name]) for name in days],
        [day for name in months for day in _adapter(list[MarketDay]).validate_json(parts[name])],
        {
            index.id: _standing_adapter(index.state_type).validate_json(part)
            for index in book.indices
            if (part := parts.get(f"index/{index.id}"))
        },
        _adapter(Diary).validate_json(parts.get("diary", b"{}"), context=shelf),
        {
            index.id: _adapter(EquityStanding).validate_json(part, context=shelf)
            for index in book.equity_indices
            if (part := parts.get(f"equity/{index.id}"))
        },
    )


@cache
def _adapter(kind: type) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def _standing_adapter(state_type: type) -> TypeAdapter[Any]:
    return _adapter(Standing[state_type])  # type: ignore[valid-type]
