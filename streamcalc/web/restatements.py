"""The closes that were restated or withdrawn, as the events tell of them."""

import datetime as dt
from collections.abc import Mapping, Set
from typing import Any

from streamcalc.analysis.discrepancies import named_records
from streamcalc.web.views import RestatedClose


class Restatements:
    """Of each index's closes, it keeps the last change to the `most` latest."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._restated: dict[str, dict[dt.date, RestatedClose]] = {}
        self._withdrawn: dict[str, set[dt.date]] = {}

    def take(self, event: Mapping[str, Any]) -> None:
        own = self._restated.setdefault(event["index"], {})
        withdrawn = self._withdrawn.setdefault(event["index"], set())
        cause = event["time"], event.get("by"), event.get("reason"), named_records(event)
        for close in event["closes"]:
            day = dt.date.fromisoformat(close["date"])
            own[day] = RestatedClose(day, False, close["revision"], close["basis_points"], *cause)
            withdrawn.discard(day)
        for day in map(dt.date.fromisoformat, event.get("withdrawn", ())):
            own[day] = RestatedClose(day, True, None, None, *cause)
            withdrawn.add(day)
        for day in sorted(own)[: -self._most]:
            del own[day]

    def of(self, index_id: str) -> tuple[RestatedClose, ...]:
        own = self._restated.get(index_id, {})
        return tuple(own[day] for day in sorted(own))

    def withdrawn(self, index_id: str) -> Set[dt.date]:
        """Their topic still has these closes, so a worker that starts recalls them."""
        return self._withdrawn.get(index_id, frozenset())
