"""What the calculator publishes. The docstrings here are the topics' documentation too.

The records are not frozen, since a frozen dataclass takes three times as long to build.
"""

import datetime as dt
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, make_dataclass
from decimal import ROUND_HALF_UP, Context, Decimal
from typing import Any, Literal, TypeAlias

import msgspec
import numpy as np
import orjson
from numpy.typing import NDArray
from pydantic import GetCoreSchemaHandler
from pydantic_core import CoreSchema

from streamcalc.engine.frame import Outcome
from streamcalc.errors import RecordError
from streamcalc.indices.equity.opening import DivisorCause
from streamcalc.indices.hedged.position import RatioName
from streamcalc.indices.hedged.step import Cause, Signals
from streamcalc.market import mistakes
from streamcalc.market.instants import rfc3339

Status: TypeAlias = Literal[
    "waiting", "resumed", "suspended", "stale", "fresh", "overdue", "backup", "primary"
]
Stage: TypeAlias = Literal["preliminary", "final"]
IndexStatus: TypeAlias = Literal["indicative", "stale", "closed", "waiting", "suspended", "pending"]
BreachState: TypeAlias = Literal["warning", "provisional", "cleared", "confirmed"]
Instruction: TypeAlias = Literal["forecast", "trade", "amend", "cancel", "withdraw", "notice"]

LONGEST_EXCERPT = 10_000  # characters of a rejected record
# Several times as quick as orjson on dataclasses that have slots.
_ENCODER = msgspec.json.Encoder(decimal_format="number")
_PLACES = [Decimal(1).scaleb(-decimals) for decimals in range(13)]
_WIDE = Context(prec=400, rounding=ROUND_HALF_UP)
_EXACT_TO_A_THOUSANDTH = 1e12


def _left_out() -> Any:
    return msgspec.UNSET


@dataclass(slots=True)
class Level:
    """An indicative level: the close that the day would have if it ended now."""

    time: str
    index: str
    level: float
    status: Literal["indicative", "stale"] = "indicative"
    coverage_ratio: float | None = None
    total_value_ratio: float | None = None


@dataclass(slots=True, kw_only=True)
class OfficialClose:
    """An index's close. `fallbacks` names each input that had no official figure that day.

    A preliminary one still awaits a figure, and is followed by the final one. `high` and `low` are
    of the day's indicative levels and the close itself.
    """

    id: str
    date: dt.date
    index: str
    level: float
    published: Decimal
    status: Literal["official", "fallback"]
    revision: int = 0
    equity_value: float | None = None
    hedge_impact: float | None = None
    accrued_cash: float | None = None
    coverage_ratio: float | None = None
    total_value_ratio: float | None = None
    fallbacks: tuple[str, ...] = ()
    unhedged: float | None = None  # the underlying, in the home currency
    stage: Stage = "final"
    high: float | None = None
    low: float | None = None


@dataclass(slots=True, kw_only=True)
class BaseEvent:
    id: str
    type: str
    time: str
    date: dt.date
    index: str
    message: str
    # Only an event that a command has caused has these.
    by: str = field(default_factory=_left_out)
    reason: str = field(default_factory=_left_out)


@dataclass(slots=True, kw_only=True)
class ClosingEvent(BaseEvent):
    """One that a correction may create, revise or undo. `revision` is that of the day's close."""

    revision: int = 0
    correction: Literal["created", "revised", "undone"] | None = None


@dataclass(slots=True, kw_only=True)
class BreachEvent(ClosingEvent):
    """A ratio near, beyond or back inside its `limit`, which is 1 ± `threshold`.

    A confirmed one has the day of its reset, and the notional of each currency to be sold then.
    Its `fallbacks` are those of its close. `value_after_reset` is the ratio that the reset would
    leave if no market moved, and unless `reset_cures` that is a breach again, as `note` says.
    """

    type: Literal["breach"] = "breach"
    state: BreachState
    ratio: RatioName
    value: float
    threshold: float
    limit: float
    reset_date: dt.date | None = None
    reset_notionals: dict[str, float] | None = None
    fallbacks: tuple[str, ...] = ()
    value_after_reset: float | None = None
    reset_cures: bool | None = None
    note: str | None = None


class _Trade(msgspec.Struct, gc=False):
    """A roll has three for each currency of each index. A struct is quick to build and write."""

    @classmethod
    def __get_pydantic_core_schema__(cls, _: type, handler: GetCoreSchemaHandler) -> CoreSchema:
        """So that the API's description has its fields."""
        described = make_dataclass(cls.__name__, cls.__annotations__.items())
        described.__doc__ = cls.__doc__
        return handler.generate_schema(described)


class ClosedForward(_Trade):
    """Buy back `notional` of the currency at `rate`. `pnl` is in index points."""

    notional: float
    strike: float
    rate: float
    pnl: float


class OpenedForward(_Trade):
    """Sell `notional` of the currency at `strike`, to be bought back on `matures`."""

    notional: float
    strike: float
    matures: dt.date


class ForwardTrade(_Trade):
    """Rates are in `pair`: units of `currency` for one of the home currency."""

    currency: str
    pair: str
    close: ClosedForward | None
    open: OpenedForward | None


@dataclass(slots=True, kw_only=True)
class ResetEvent(ClosingEvent):
    """The forwards traded at a close, by a portfolio that is worth `level` of the home currency.

    `fallbacks` are those of that close, and of the one before, on which it was determined.
    """

    type: Literal["reset"] = "reset"
    cause: Cause
    level: float
    forwards: tuple[ForwardTrade, ...]
    signals: dict[str, Signals] | None = None
    fallbacks: tuple[str, ...] = ()


class PlannedTrade(_Trade):
    """The notionals to buy back and to sell. The second is null if the currency has no spot yet."""

    currency: str
    pair: str
    close_notional: float
    open_notional: float | None


@dataclass(slots=True, kw_only=True)
class ProFormaEvent(ClosingEvent):
    """The forwards that the roll on `roll_date` will need. Unless `is_final`, an estimate."""

    type: Literal["pro_forma"] = "pro_forma"
    roll_date: dt.date
    is_final: bool
    level: float
    forwards: tuple[PlannedTrade, ...]
    signals: dict[str, Signals] | None = None


@dataclass(slots=True, kw_only=True)
class CancellationEvent(ClosingEvent):
    """A correction has undone the day's reset for this cause."""

    type: Literal["reset_cancelled"] = "reset_cancelled"
    cause: str


@dataclass(slots=True, kw_only=True)
class OrderLeg:
    """Amounts of `currency`, against the home currency. `net` is `buy` less `sell`.

    The two changes are what this event adds to the order's earlier ones, and so all that there is
    to trade on it. `sell` is null in a forecast for a currency that has no spot yet.
    """

    currency: str
    pair: str
    buy: float = 0.0
    sell: float | None = 0.0
    net: float | None = 0.0
    buy_value_date: dt.date | None = None
    sell_value_date: dt.date | None = None
    buy_change: float = 0.0
    sell_change: float = 0.0


@dataclass(slots=True, kw_only=True)
class OrdersEvent(BaseEvent):
    """A portfolio's forwards for the close of `trade_date`. `follows` is the index's event.

    Only the instructions trade, amend and cancel have anything to trade. All events of one `order`
    are about the same trade, and each `replaces` the one before. A notice belongs to no order.
    `portfolio_value` is at the close of `date`, and is carried on from that of `nav_date`.
    """

    type: Literal["orders"] = "orders"
    portfolio: str
    home_currency: str
    instruction: Instruction
    order: str | None = None
    revision: int = 0
    replaces: str | None = None
    trade_date: dt.date | None = None
    cause: str | None = None
    follows: str | None = None
    portfolio_value: float | None = None
    nav_date: dt.date | None = None
    legs: tuple[OrderLeg, ...] = ()
    notes: tuple[str, ...] = ()


@dataclass(slots=True, kw_only=True)
class SnapshotEvent(BaseEvent):
    """The indicative level at one of the book's named times of day."""

    type: Literal["snapshot"] = "snapshot"
    name: str
    level: float
    published: Decimal


@dataclass(slots=True, kw_only=True)
class StatusEvent(BaseEvent):
    """An index lacks the inputs in `lacks` or has them, has failed, or is stale or fresh again.

    An overdue one has made its close final without the figures in `lacks`. With backup or primary,
    one of its live inputs now comes from that source.
    """

    type: Status
    lacks: tuple[str, ...] = ()


@dataclass(slots=True, kw_only=True)
class SuspectEvent(BaseEvent):
    """An input, the `subject`, has a doubtful `value`. `cause` names the likely mistake."""

    type: Literal["suspect"] = "suspect"
    subject: str
    value: float
    cause: mistakes.Cause
    outcome: Outcome


@dataclass(slots=True, kw_only=True)
class DivisorEvent(BaseEvent):
    """An equity index's divisor changes: at the open of `date` for an action, else at its close."""

    type: Literal["divisor"] = "divisor"
    cause: DivisorCause
    symbol: str | None
    previous_divisor: float | None
    divisor: float
    correction: Literal["revised", "undone"] | None = None


@dataclass(slots=True)
class Revised:
    """A close as it had been published, and as the corrected input makes it."""

    date: dt.date
    revision: int
    previous_level: float
    level: float
    basis_points: float

    @classmethod
    def of(cls, day: dt.date, revision: int, was: float, level: float) -> "Revised":
        return cls(day, revision, was, level, (level / was - 1) * 10_000)


@dataclass(slots=True, kw_only=True)
class CorrectionEvent(BaseEvent):
    """Official `records` came late, or a command came. The `closes` were published again, or stand.

    `command` would mend a discrepancy. The closes of the `withdrawn` dates no longer count.
    A repair with `recalculated_from` settles the discrepancies from that day on.
    """

    type: Literal["restatement", "discrepancy"]
    records: tuple[str, ...]
    closes: tuple[Revised, ...]
    command: str | None = None
    withdrawn: tuple[dt.date, ...] = ()
    recalculated_from: dt.date | None = None


Event: TypeAlias = (
    BreachEvent
    | ResetEvent
    | ProFormaEvent
    | CancellationEvent
    | SnapshotEvent
    | StatusEvent
    | SuspectEvent
    | CorrectionEvent
    | DivisorEvent
    | OrdersEvent
)


class SoldForward(_Trade):
    """`notional` of `currency`, sold at `strike` units of it for one of the home currency."""

    currency: str
    pair: str
    notional: float
    strike: float


@dataclass(slots=True, kw_only=True)
class ClosingPosition:
    """What an index carries from the final close of `date` into `next_open`.

    Notionals are for a portfolio worth that close. A later one of the same date replaces it, even
    if the close stands and so keeps its `revision`. An equity index has only `weights`.
    """

    id: str
    time: str
    date: dt.date
    index: str
    revision: int
    next_open: dt.date
    weights: Mapping[str, float]
    forwards: tuple[SoldForward, ...] = ()
    next_roll: dt.date | None = None


Publication: TypeAlias = Level | OfficialClose | Event | ClosingPosition


@dataclass(frozen=True, slots=True)
class Reject:
    """A record that was not used: why, where it came from, and how it was received."""

    code: str
    reason: str
    source: str
    record: str

    @classmethod
    def of(cls, error: RecordError, source: str, record: bytes | str) -> "Reject":
        excerpt = record[:LONGEST_EXCERPT]
        text = excerpt if isinstance(excerpt, str) else excerpt.decode(errors="backslashreplace")
        # A file's name need not be valid Unicode, and JSON must be.
        return cls(error.code, str(error), source.encode(errors="replace").decode(), text.strip())


@dataclass(frozen=True, slots=True)
class LevelColumns:
    """The levels of a run of frames. `frames` and `rows` are places in `times` and `ids`."""

    times: NDArray[np.int64]
    ids: list[str]
    frames: NDArray[np.intp]
    rows: NDArray[np.intp]
    levels: NDArray[np.float64]
    coverage_ratios: NDArray[np.float64]  # NaN where the method has none
    total_value_ratios: NDArray[np.float64]

    def __len__(self) -> int:
        return len(self.levels)

    def only(self, kept: NDArray[np.bool_]) -> "LevelColumns":
        figures = self.levels[kept], self.coverage_ratios[kept], self.total_value_ratios[kept]
        return LevelColumns(self.times, self.ids, self.frames[kept], self.rows[kept], *figures)

    def __iter__(self) -> Iterator[Level]:
        times = list(map(rfc3339, self.times.tolist()))
        columns = self.frames, self.rows, self.levels, self.coverage_ratios, self.total_value_ratios
        for frame, row, level, *ratios in zip(*(each.tolist() for each in columns), strict=True):
            known = (None if math.isnan(ratio) else ratio for ratio in ratios)
            yield Level(times[frame], self.ids[row], level, "indicative", *known)


@dataclass(slots=True)
class Output:
    """All that follows from one frame, or from a run of them, which has only `level_columns`."""

    levels: list[Level] = field(default_factory=list)
    closes: list[OfficialClose] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    rejects: list[Reject] = field(default_factory=list)  # of actions and commands
    level_columns: LevelColumns | None = None
    # By index and date. Most replays never ask for them, so each is built only when it is.
    carried: dict[tuple[str, dt.date], Callable[[], ClosingPosition]] = field(
        default_factory=dict, compare=False
    )

    @property
    def positions(self) -> list[ClosingPosition]:
        return [build() for build in self.carried.values()]

    def by_topic(self) -> Iterator[tuple[str, Level | OfficialClose | Event]]:
        yield from (("levels", level) for level in self.levels)
        yield from (("closes", close) for close in self.closes)
        yield from (("events", event) for event in self.events)


def rounded(level: float, decimals: int) -> Decimal:
    """Half up, from the digits that are printed: 1000.005 gives 1000.01."""
    scaled = level * 10**decimals
    # Away from a tie the digits cannot matter, and printing them is slow.
    if 0 < scaled < _EXACT_TO_A_THOUSANDTH and abs(scaled - (nearest := round(scaled))) < 0.499:
        return _WIDE.multiply(nearest, _PLACES[decimals])
    return _WIDE.quantize(Decimal(repr(level)), _PLACES[decimals])


def to_json(record: object) -> bytes:
    return _ENCODER.encode(record)


def each_to_json(records: Sequence[Publication]) -> list[bytes]:
    return _ENCODER.encode_lines(records).split(b"\n")[:-1]


def to_fields(record: Publication) -> dict[str, Any]:
    """The record as a consumer of its topic reads it."""
    fields: dict[str, Any] = orjson.loads(to_json(record))
    return fields
