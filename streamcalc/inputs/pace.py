"""Plays market time at a multiple of real time."""

import time

from streamcalc.market.instants import DAWN, HOUR, SECOND, Instant


class Pace:
    """With no `speed`, and for the history before `start`, there is no waiting.

    Over an hour with no input, such as a weekend, takes at most `longest_lull` real seconds.
    """

    def __init__(self, speed: float | None, start: Instant = DAWN, longest_lull: float = 5) -> None:
        self._longest_lull = longest_lull
        self.speed = speed
        self._start = start
        self._market: Instant | None = None
        self._real = 0.0

    def restart(self, speed: float | None) -> None:
        """Goes on from the next instant asked about, with no time to make up."""
        self.speed, self._market = speed, None

    def wait_for(self, instant: Instant) -> float:
        """The seconds from now until the instant is due."""
        if self.speed is None or instant < self._start:
            return 0.0
        if self._market is None:
            self._market, self._real = instant, time.monotonic()
        gap = max(instant - self._market, 0)
        pause = gap / SECOND / self.speed
        self._real += min(pause, self._longest_lull) if gap > HOUR else pause
        self._market += gap
        return max(self._real - time.monotonic(), 0.0)
