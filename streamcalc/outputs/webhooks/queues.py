"""Alerts from a replay. There is no topic to hold them, so each webhook has a queue in memory."""

import asyncio
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any

from streamcalc.engine.frame import Frame
from streamcalc.engine.published import Output, to_fields
from streamcalc.errors import StreamcalcError
from streamcalc.outputs.destination import Destination
from streamcalc.outputs.metrics import Metrics
from streamcalc.outputs.webhooks.definition import Webhook
from streamcalc.outputs.webhooks.delivery import sender_for

MOST_QUEUED = 100_000
PATIENCE = 30.0  # seconds with no delivery, once the replay is over. One attempt fits in it.


class WebhookQueues(Destination):
    def __init__(self, webhooks: Sequence[Webhook]) -> None:
        self._webhooks = webhooks
        self._queues: dict[str, asyncio.Queue[Mapping[str, Any]]] = {
            webhook.name: asyncio.Queue(MOST_QUEUED) for webhook in webhooks
        }
        self._undelivered = dict.fromkeys(self._queues, 0)

    def take(self, frame: Frame, output: Output) -> None:
        for event in (to_fields(event) for event in output.events if self._webhooks):
            for name in (webhook.name for webhook in self._webhooks if webhook.wants(event)):
                self._undelivered[name] += 1
                with suppress(asyncio.QueueFull):
                    self._queues[name].put_nowait(event)

    async def serve(self, webhook: Webhook, metrics: Metrics) -> None:
        queue = self._queues[webhook.name]
        async with sender_for(webhook, metrics) as sender:
            while True:
                is_delivered = await sender.deliver(await queue.get())
                self._undelivered[webhook.name] -= is_delivered
                queue.task_done()

    async def drain(self) -> None:
        """Waits for as long as deliveries go on."""
        before = None
        while before != self._undelivered:
            before = dict(self._undelivered)
            with suppress(TimeoutError):
                async with asyncio.timeout(PATIENCE):
                    for queue in self._queues.values():
                        await queue.join()
                    break

    def check_delivered(self) -> None:
        if left := [f"{count:,} to {name}" for name, count in self._undelivered.items() if count]:
            raise StreamcalcError(f"some alerts were not delivered: {', '.join(left)}")


@asynccontextmanager
async def open_queues(
    webhooks: Sequence[Webhook], metrics: Metrics
) -> AsyncIterator[WebhookQueues]:
    webhook_queues = WebhookQueues(webhooks)
    senders = [asyncio.create_task(webhook_queues.serve(webhook, metrics)) for webhook in webhooks]
    try:
        yield webhook_queues
    finally:
        for sender in senders:
            sender.cancel()
        await asyncio.gather(*senders, return_exceptions=True)
