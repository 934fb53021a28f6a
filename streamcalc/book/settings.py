"""The `[book]` table."""

import datetime as dt
import math
import re
from decimal import Decimal
from typing import Annotated, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from streamcalc.indices.keys import Day, ExchangeHolidays, Name, SettlementHolidays, Threshold
from streamcalc.market import values
from streamcalc.market.instants import DAY, HOUR, MILLISECOND, MINUTE, SECOND, instant_of
from streamcalc.market.mistakes import JumpLimits
from streamcalc.market.timetable import Timetable

_UNITS = {"ms": MILLISECOND, "s": SECOND, "m": MINUTE, "h": HOUR, "d": DAY}


def duration(text: str) -> int:
    """Microseconds, from text like "250ms" or "5m"."""
    match = re.fullmatch(r"(\d{1,9}(?:\.\d{1,9})?) ?(ms|s|m|h|d)", text.strip())
    if not match:
        raise ValueError(f'{values.shown(text)} is not a duration like "250ms", "1s", "5m" or "1h"')
    return int(Decimal(match[1]) * _UNITS[match[2]])


def zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        for known in available_timezones():
            if known.casefold() == name.casefold():
                return ZoneInfo(known)
    raise ValueError(f"{values.shown(name)} is not a time zone like Europe/London or UTC")


def local_time(text: str) -> dt.time:
    match = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))? +(\S+)", text.strip())
    if not match:
        raise ValueError(f'{values.shown(text)} is not a time and zone like "16:00 Europe/London"')
    return dt.time(int(match[1]), int(match[2]), int(match[3] or 0), tzinfo=zone(match[4]))


def _interval(text: str) -> str:
    interval = duration(text)
    if not 10 * MILLISECOND <= interval <= DAY or interval % MILLISECOND:
        raise ValueError('must be whole milliseconds, from "10ms" to "24h"')
    return text


def _silence(text: str) -> str:
    if not SECOND <= duration(text) <= DAY:
        raise ValueError('must be from "1s" to "24h"')
    return text


def _time_of_day(text: str) -> str:
    local_time(text)
    return text


_Pair = Annotated[str, AfterValidator(values.pair)]
_Fraction = Annotated[float, Field(strict=True, gt=0, le=1)]


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    publish_every: Annotated[str, AfterValidator(_interval)] = "1s"
    day_ends: Annotated[str, AfterValidator(_time_of_day)] = "17:00 America/New_York"
    fixing_time: Annotated[str, AfterValidator(_time_of_day)] = "16:00 Europe/London"
    final_by: Annotated[str, AfterValidator(_time_of_day)] | None = None
    fixing_holidays: tuple[Day, ...] = ()
    exchange_holidays: ExchangeHolidays = Field(default_factory=dict)
    pips: dict[_Pair, _Fraction] = Field(default_factory=dict)
    settlement_holidays: SettlementHolidays = Field(default_factory=dict)
    snapshots: dict[Name, Annotated[str, AfterValidator(_time_of_day)]] = Field(
        default_factory=dict
    )
    stale_after: Annotated[str, AfterValidator(_silence)] = "10m"
    fx_jump: Threshold = 0.10
    index_jump: Threshold = 0.20
    jumps: dict[Name, Threshold] = Field(default_factory=dict)
    simulated: Annotated[bool, Field(strict=True)] = False
    warn_at: _Fraction = 0.8
    hysteresis: _Fraction = 0.1

    def timetable(self) -> Timetable:
        return Timetable(
            duration(self.publish_every),
            local_time(self.day_ends),
            local_time(self.fixing_time),
            {name: local_time(text) for name, text in self.snapshots.items()},
            duration(self.stale_after),
            local_time(self.final_by) if self.final_by else None,
            frozenset(self.fixing_holidays),
        )

    def jump_limits(self) -> JumpLimits:
        by_name = {name: limit or math.inf for name, limit in self.jumps.items()}
        return JumpLimits(self.fx_jump or math.inf, self.index_jump or math.inf, by_name)

    @field_validator("snapshots")
    @classmethod
    def _at_publication_times(
        cls, snapshots: dict[str, str], info: ValidationInfo
    ) -> dict[str, str]:
        every = info.data.get("publish_every", "1s")
        for name, text in snapshots.items():
            winter_and_summer = dt.date(2024, 1, 1), dt.date(2024, 1, 2), dt.date(2024, 7, 1)
            times = (
                instant_of(dt.datetime.combine(d, local_time(text))) for d in winter_and_summer
            )
            if any(time % duration(every) for time in times):
                raise ValueError(f"{name} is not always a multiple of publish_every ({every})")
        return snapshots

    @model_validator(mode="after")
    def _warnings_can_clear(self) -> Self:
        if self.hysteresis >= self.warn_at:
            raise ValueError(
                f"hysteresis ({self.hysteresis}) must be below warn_at ({self.warn_at}), "
                "or no warning could ever clear"
            )
        return self
