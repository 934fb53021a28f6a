"""What every rulebook shares: the common keys, and the three questions that it answers."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property, lru_cache
from typing import Annotated, ClassVar, Generic, Literal, TypeAlias, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator

from streamcalc.market.records import Currency
from streamcalc.market.schedule import Schedule
from streamcalc.methods.figures import Exposure, Figures
from streamcalc.methods.keys import CurrencyCode, CurrencyWeights, Day, Level, Name
from streamcalc.methods.position import Forward, Position, RatioName

StateT = TypeVar("StateT")
Cause: TypeAlias = Literal["base", "monthly", "coverage", "total_value"]

_shared_schedule = lru_cache(maxsize=1024)(Schedule)


@dataclass(frozen=True, slots=True)
class Reset:
    """Forwards bought back at `rates`, and those sold in their place."""

    cause: Cause
    opened: tuple[Forward, ...]
    closed: tuple[Forward, ...] = ()
    rates: Mapping[Currency, float] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Breach:
    """A ratio that closed beyond its threshold, and the notionals that its reset will sell."""

    ratio: RatioName
    notionals: dict[Currency, float]


@dataclass(frozen=True, slots=True)
class Step(Generic[StateT]):
    """The outcome of a close."""

    state: StateT
    level: float
    resets: tuple[Reset, ...] = ()
    breach: Breach | None = None
    components: Mapping[str, float] = field(default_factory=dict)
    ratios: Mapping[RatioName, float] = field(default_factory=dict)


class Index(BaseModel, Generic[StateT]):
    """An `[[index]]` of the book. Its subclass is its method, and `StateT` its reset-state."""

    model_config = ConfigDict(frozen=True, extra="forbid")
    state_type: ClassVar[type]

    id: Name
    method: str
    currency: CurrencyCode
    underlying: Name
    underlying_currency: CurrencyCode | None = None
    holidays: tuple[Day, ...] = ()
    roll_dates: tuple[Day, ...] = ()
    base_date: Day
    base_level: Level
    weights: CurrencyWeights | None = None
    exclude: tuple[CurrencyCode, ...] = ()
    decimals: Annotated[int, Field(strict=True, ge=0, le=12)] = 2

    @abstractmethod
    def open(self, day: Figures) -> Step[StateT]:
        """The close of `base_date`."""

    @abstractmethod
    def close(self, state: StateT, day: Figures) -> Step[StateT]:
        """The close of the calculation day after the state's."""

    @abstractmethod
    def position(self, state: StateT) -> Position:
        """What is held through the calculation day after the state's."""

    @property
    def thresholds(self) -> dict[RatioName, float]:
        return {}

    @property
    def holds_cash(self) -> bool:
        return False

    @cached_property
    def schedule(self) -> Schedule:
        return _shared_schedule(self.holidays, self.roll_dates)

    @cached_property
    def exposure(self) -> Exposure:
        quoted_in = self.underlying_currency or self.currency
        return Exposure(self.underlying, quoted_in, self.currency, self.weights or {quoted_in: 1.0})

    def hedged(self, weights: Mapping[Currency, float]) -> dict[Currency, float]:
        """The weights of the currencies that this index hedges."""
        return {
            currency: weight
            for currency, weight in weights.items()
            if weight > 0 and currency != self.currency and currency not in self.exclude
        }

    @field_validator("roll_dates")
    @classmethod
    def _one_roll_a_month(cls, rolls: tuple[date, ...], info: ValidationInfo) -> tuple[date, ...]:
        months: dict[tuple[int, int], date] = {}
        for roll in rolls:
            cls._is_calculated(roll, info)
            if (other := months.setdefault((roll.year, roll.month), roll)) != roll:
                raise ValueError(f"{other} and {roll} are in one month, which has one roll")
        return rolls

    @field_validator("base_date")
    @classmethod
    def _is_calculated(cls, day: date, info: ValidationInfo) -> date:
        holidays = info.data.get("holidays", ())
        if not _shared_schedule(holidays).is_calculation_day(day):
            kind = "one of the holidays" if day in holidays else f"a {day:%A}"
            raise ValueError(f"{day} is {kind}, and must be a calculation day")
        return day
