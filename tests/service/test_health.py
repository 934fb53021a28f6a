import asyncio

import pytest

from streamcalc.errors import StreamcalcError
from streamcalc.service import health


@pytest.mark.parametrize("excuse", [None, "no broker", "standing by", "progress"])
async def test_a_stuck_worker_ends_itself_unless_the_broker_is_to_blame(monkeypatch, excuse):
    watched, seconds = health.Health(), []

    async def a_second_passes(_):
        seconds.append(1)
        if len(seconds) > 3 * health.STUCK_SECONDS:
            raise asyncio.CancelledError
        if excuse == "progress" and len(seconds) % 30 == 0:
            watched.note_progress()

    async def ask_broker():
        if excuse == "no broker":
            raise ConnectionError

    monkeypatch.setattr(health.asyncio, "sleep", a_second_passes)
    with pytest.raises(asyncio.CancelledError if excuse else StreamcalcError):
        await watched.watch(lambda: excuse == "standing by", ask_broker)
    assert len(seconds) >= health.STUCK_SECONDS
