"""Turns a moving ratio into few events: each alert is raised once and ended once."""

from dataclasses import dataclass
from typing import Literal

from streamcalc.engine.published import BreachState
from streamcalc.indices.hedged.position import is_beyond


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
        said: list[tuple[BreachState, int]] = []
        if alert is not None:
            way = alert.side * (ratio - 1) / threshold
            if alert.stage == "provisional" and way < 1 - self.hysteresis:
                said.append(("cleared", alert.side))
                alert = Alert("eased", alert.side)
            if way < self.warn_at - self.hysteresis:
                if alert.is_open:
                    said.append(("cleared", alert.side))
                alert = None

        side: Literal[-1, 1] = 1 if ratio > 1 else -1
        if is_beyond(ratio, threshold):
            if alert is None or alert.stage != "provisional":
                said.append(("provisional", side))
            return Alert("provisional", side), said
        if alert is None and abs(ratio - 1) / threshold >= self.warn_at - _ROUNDING:
            return Alert("warning", side), [*said, ("warning", side)]
        return alert, said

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


_ROUNDING = 1e-9
