"""The keys that say when an index closes, what it waits for, and when it restates."""

from collections.abc import Mapping
from datetime import date
from functools import cached_property, lru_cache
from typing import Annotated, Literal, Self, TypeAlias

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator

from streamcalc.indices.keys import Day, Mics
from streamcalc.market.exchanges import ExchangeCalendar, Mic
from streamcalc.market.schedule import Schedule

Awaited: TypeAlias = Literal["close", "spot", "forward", "weights", "rate"]

_shared_schedule = lru_cache(maxsize=1024)(Schedule)


class Scheduled(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    holidays: tuple[Day, ...] = ()
    calendar: Mics = ()
    exchange: Mics = ()
    awaits: tuple[Awaited, ...] = ("close", "spot", "forward")
    restate_above_bp: Annotated[float, Field(strict=True, ge=0, allow_inf_nan=False)] = 3.0
    restate_within: Annotated[int, Field(strict=True, ge=0)] = 2

    @property
    def trades_on(self) -> tuple[Mic, ...]:
        return self.exchange or self.calendar

    @cached_property
    def schedule(self) -> Schedule:
        return self._schedule_with(())

    def following(self, calendars: Mapping[Mic, ExchangeCalendar]) -> Self:
        """The index with the dates of its `calendar`, which its book keeps."""
        own = tuple(calendars[mic] for mic in self.calendar)
        copy = self.model_copy(update={"schedule": self._schedule_with(own)})
        vars(copy).pop("variants", None)  # which hold the schedule too
        return copy

    def _schedule_with(self, exchanges: tuple[ExchangeCalendar, ...]) -> Schedule:
        return _shared_schedule(self.holidays, getattr(self, "roll_dates", ()), exchanges)

    @field_validator("base_date", check_fields=False)
    @classmethod
    def _is_calculated(cls, day: date, info: ValidationInfo) -> date:
        holidays = info.data.get("holidays", ())
        if not _shared_schedule(holidays).is_open(day):
            kind = "one of the holidays" if day in holidays else f"a {day:%A}"
            raise ValueError(f"{day} is {kind}, and must be a calculation day")
        return day
