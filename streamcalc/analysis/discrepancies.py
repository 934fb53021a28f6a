"""The discrepancies that still stand. No state holds them, so they are read from the events."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

_RECORDS_NAMED = 3


@dataclass(frozen=True, slots=True)
class Discrepancy:
    """Late `records` of `date` left the closes as they were. `basis_points` is the largest move."""

    date: dt.date
    records: tuple[str, ...]
    basis_points: float | None
    can_be_restated: bool
    is_impossible: bool  # no close can be calculated with the records


class Discrepancies:
    def __init__(self) -> None:
        self._standing: dict[str, dict[dt.date, Discrepancy]] = {}

    def take(self, event: Mapping[str, Any], base_date: dt.date) -> None:
        """Each index's events must come in their order."""
        if event["type"] == "discrepancy":
            day = max(dt.date.fromisoformat(event["date"]), base_date)
            self._standing.setdefault(event["index"], {})[day] = Discrepancy(
                day,
                named_records(event),
                max((close["basis_points"] for close in event["closes"]), key=abs, default=None),
                can_be_restated=bool(event.get("command")),
                is_impossible="no close can be calculated" in event["message"],
            )
        elif event["type"] == "restatement" and (own := self._standing.get(event["index"])):
            since = _remade_from(event)
            self._standing[event["index"]] = {day: d for day, d in own.items() if day < since}

    def of(self, index_id: str) -> list[Discrepancy]:
        """Oldest first."""
        own = self._standing.get(index_id, {})
        return [own[day] for day in sorted(own)]


def named_records(event: Mapping[str, Any]) -> tuple[str, ...]:
    """A correction can have thousands."""
    records = event["records"]
    more = len(records) - _RECORDS_NAMED
    return (*records[:_RECORDS_NAMED], *([f"and {more:,} more"] if more > 0 else ()))


def _remade_from(restatement: Mapping[str, Any]) -> dt.date:
    """Its `date` is that of the first close that moved, which may be days after it began."""
    if asked := restatement.get("recalculated_from"):
        return dt.date.fromisoformat(asked)
    closes = restatement["closes"]
    return dt.date.fromisoformat(closes[0]["date"]) if closes else dt.date.max
