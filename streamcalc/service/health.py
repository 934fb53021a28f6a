"""Health means progress: Faust can hang in silence."""

import asyncio
import time
from collections.abc import Awaitable, Callable

from streamcalc.errors import StreamcalcError
from streamcalc.service.cluster import BROKER_TROUBLE

UNWELL_SECONDS = 5.0
STUCK_SECONDS = 45.0


class Health:
    """A shard hears from the sequencer twice a second, so silence is never a quiet market."""

    def __init__(self) -> None:
        self._progressed_at: float | None = None
        self._has_broker = True

    def note_progress(self) -> None:
        self._progressed_at, self._has_broker = time.monotonic(), True

    def trouble(self) -> str | None:
        if self._progressed_at is None:
            return "starting"
        if (silence := time.monotonic() - self._progressed_at) < UNWELL_SECONDS:
            return None
        return f"no progress for {silence:.0f} s{'' if self._has_broker else ': no broker answers'}"

    async def watch(
        self, is_standing_by: Callable[[], bool], ask_broker: Callable[[], Awaitable[object]]
    ) -> None:
        """Fails once the worker has been stuck for long, unless that is the broker's doing."""
        stuck_for = 0  # counted in turns, so that a paused process is not taken for a stuck one
        while stuck_for < STUCK_SECONDS:
            before = self._progressed_at
            await asyncio.sleep(1)
            if self._progressed_at == before:
                try:
                    async with asyncio.timeout(2):
                        await ask_broker()
                    self._has_broker = True
                except BROKER_TROUBLE:
                    self._has_broker = False
                if self._has_broker and is_standing_by():
                    self.note_progress()
            stuck_for = stuck_for + 1 if self._progressed_at == before and self._has_broker else 0
        raise StreamcalcError(
            f"this worker has made no progress for {STUCK_SECONDS:.0f} seconds, although the "
            "broker answers. It stops, so that another can take over. Start it again."
        )
