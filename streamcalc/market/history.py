"""Days from before a service's own, in the form in which a `history` command carries them."""

import datetime as dt
from dataclasses import dataclass, field
from typing import Annotated, NamedTuple

from pydantic import Field, TypeAdapter

from streamcalc.market.day import RecordedDay
from streamcalc.market.records import Notice


class ClosingLevel(NamedTuple):
    level: Annotated[float, Field(gt=0)]
    revision: int


@dataclass(frozen=True, slots=True)
class HistoryDay:
    """`closes` are those that an earlier release published for it, by index."""

    recorded: RecordedDay
    notices: list[Annotated[Notice, Field(discriminator="type")]] = field(default_factory=list)
    closes: dict[str, ClosingLevel] = field(default_factory=dict)

    @property
    def date(self) -> dt.date:
        return self.recorded.date


_ADAPTER = TypeAdapter(list[HistoryDay], config={"defer_build": True})


def days_in(content: str) -> list[HistoryDay]:
    return _ADAPTER.validate_json(content)


def content_of(days: list[HistoryDay]) -> str:
    return _ADAPTER.dump_json(days).decode()
