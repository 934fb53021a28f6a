"""The pace of a demo or a replay, which the dashboard can pause and change."""

import asyncio
import time
from contextlib import suppress

from streamcalc.inputs.pace import Pace
from streamcalc.market.instants import Instant
from streamcalc.web.views import Playback

_LONGEST_TURN = 0.01  # seconds of calculation before the server gets its turn


class PlaybackControl:
    def __init__(self, pace: Pace) -> None:
        self._pace = pace
        self._paused = False
        self._touched = asyncio.Event()
        self._yielded_at = 0.0
        self.finished = False

    @property
    def playback(self) -> Playback:
        return Playback(self._paused, self._pace.speed, self.finished)

    def change(self, paused: bool, speed: float | None) -> None:
        self._paused = paused
        self._pace.restart(speed)
        self._touched.set()

    async def wait_for(self, instant: Instant) -> None:
        pause = self._pace.wait_for(instant)
        if not (pause or self._paused or time.monotonic() - self._yielded_at > _LONGEST_TURN):
            return
        await asyncio.sleep(0)
        while pause or self._paused:
            self._touched.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(None if self._paused else pause):
                    await self._touched.wait()
            pause = 0
        self._yielded_at = time.monotonic()
