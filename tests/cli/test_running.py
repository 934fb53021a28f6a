import asyncio
import os
import signal
from contextlib import suppress

from streamcalc.cli import running


def test_a_stop_that_a_library_swallows_is_made_again(monkeypatch):
    monkeypatch.setattr(running, "_TIDYING_SECONDS", 0.01)
    steps = []

    async def work():
        os.kill(os.getpid(), signal.SIGTERM)
        with suppress(asyncio.CancelledError):
            await asyncio.sleep(5)
        steps.append("swallowed")
        await asyncio.sleep(5)
        steps.append("went on")

    asyncio.run(running.stoppable(work()))
    assert steps == ["swallowed"]
