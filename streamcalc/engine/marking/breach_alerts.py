"""Turns a moving ratio into few events: each alert is raised once and ended once."""

from dataclasses import dataclass, field
from typing import Literal

from streamcalc.engine.published import BreachState
from streamcalc.engine.stored_set import StoredSet
from streamcalc.indices.hedged.position import RatioName, is_beyond

_ROUNDING = 1e-9


@dataclass(frozen=True, slots=True)
class Alert:
    """The last thing said about a ratio today, and on which side of 1 it was.

    "eased" is a breach that has cleared while the ratio is still in the warning zone. It can breach
    again, but warns again only after it has left the zone.
    """

    stage: Literal["warning", "provisional", "eased"]
    side: Literal[-1, 1]

    @property
    def is_open(self) -> bool:
        return self.stage != "eased"


@dataclass(frozen=True, slots=True)
class AlertRule:
    """`warn_at` and `hysteresis` are fractions of the way from 1 to the threshold."""

    warn_at: float
    hysteresis: float

    def step(
        self, alert: Alert | None, ratio: float, threshold: float
    ) -> tuple[Alert | None, list[tuple[BreachState, int]]]:
        """The alert after seeing `ratio`, and each state to announce with its side."""
        states: list[tuple[BreachState, int]] = []
        if alert is not None:
            way = alert.side * (ratio - 1) / threshold
            if alert.stage == "provisional" and way < 1 - self.hysteresis:
                states.append(("cleared", alert.side))
                alert = Alert("eased", alert.side)
            if way < self.warn_at - self.hysteresis:
                if alert.is_open:
                    states.append(("cleared", alert.side))
                alert = None

        side: Literal[-1, 1] = 1 if ratio > 1 else -1
        if is_beyond(ratio, threshold):
            if alert is None or alert.stage != "provisional":
                states.append(("provisional", side))
            return Alert("provisional", side), states
        if alert is None and abs(ratio - 1) / threshold >= self.warn_at - _ROUNDING:
            return Alert("warning", side), [*states, ("warning", side)]
        return alert, states

    def quiet_band(self, alert: Alert | None, threshold: float) -> tuple[float, float]:
        """Strictly between these two ratios, `step` changes nothing."""
        if alert is None:
            near, far = -self.warn_at, self.warn_at
        elif alert.stage == "provisional":
            near, far = 1 - self.hysteresis, float("inf")
        else:
            near, far = self.warn_at - self.hysteresis, 1
        side = alert.side if alert else 1
        ends = [1 + side * way * threshold for way in (near + 2 * _ROUNDING, far - 2 * _ROUNDING)]
        return min(ends), max(ends)


@dataclass(slots=True)
class Alerts:
    """What each index has been told today, until its close."""

    raised: dict[str, dict[RatioName, Alert]] = field(default_factory=dict)
    unmarked: StoredSet[str] = field(default_factory=set)  # those whose marks give no level

    def get(self, index_id: str, ratio: RatioName) -> Alert | None:
        return self.raised.get(index_id, {}).get(ratio)

    def put(self, index_id: str, ratio: RatioName, alert: Alert | None) -> None:
        own = self.raised.setdefault(index_id, {})
        own.pop(ratio, None)
        if alert:
            own[ratio] = alert

    def toggle_unmarked(self, index_id: str) -> None:
        self.unmarked ^= {index_id}

    def end_day(self, index_id: str) -> dict[RatioName, Alert]:
        self.unmarked.discard(index_id)
        return self.raised.pop(index_id, {})
