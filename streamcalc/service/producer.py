"""The one way in which anything is written to Kafka."""

import asyncio
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import islice
from typing import TypeAlias

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition

from streamcalc.service.aiokafka_fixes import Message, fill
from streamcalc.service.trouble import BROKER_TROUBLE, reason_of

# Hears of each failed attempt, with a sentence about it. It raises in order to give up.
OnFailure: TypeAlias = Callable[[Exception, str], None]

_FIRST_PAUSE, _LONGEST_PAUSE = 0.05, 2.0
_STOP_SECONDS = 2.0


class _SharedClient:
    """Once aiokafka's has stopped, a send that was still waiting for metadata would never end."""

    def __init__(self, client: AIOKafkaProducer) -> None:
        self._client = client
        self._sends: set[asyncio.Timeout] = set()

    async def send_batch(
        self, place: TopicPartition, messages: Iterable[Message]
    ) -> tuple[int, int]:
        """As many as fit. Returns the first one's offset, and how many they were."""
        fill(batch := self._client.create_batch(), messages)
        async with asyncio.timeout(None) as send:
            self._sends.add(send)
            try:
                queued = self._client.send_batch(batch, place.topic, partition=place.partition)
                landed = await (await queued)
            finally:
                self._sends.remove(send)
        return landed.offset, batch.record_count()

    async def stop(self) -> None:
        """Its batches finish first, or one of them could land after those of the next client."""
        try:
            await self._client.stop()
        finally:
            for send in self._sends:
                send.reschedule(0)


class Producer:
    """Tries until the broker has every message, with a new client after each failure.

    An idempotent client that has failed once has spent sequence numbers, and the broker then
    refuses all that it sends to that partition.
    """

    def __init__(self, new_client: Callable[[], AIOKafkaProducer], on_failure: OnFailure) -> None:
        self._new_client = new_client
        self._on_failure = on_failure
        self._client: _SharedClient | None = None
        self._starting = asyncio.Lock()

    async def send(self, place: TopicPartition, messages: Sequence[Message]) -> int:
        """Returns the last message's offset. No batch goes until the one before is acknowledged,
        so a failure may repeat some messages, but leaves no hole among them.
        """
        topic, partition = place
        sent, offset, pause = 0, -1, _FIRST_PAUSE
        while sent < len(messages):
            client = None
            try:
                client = await self._started()
                first, count = await client.send_batch(place, islice(messages, sent, None))
            except BROKER_TROUBLE as trouble:
                if client is not None and client is self._client:
                    await self.stop()  # which lets its other batches finish
                failure = f"a send to {topic}, partition {partition}, failed: {reason_of(trouble)}"
                self._on_failure(trouble, failure)
                await asyncio.sleep(pause)
                pause = min(2 * pause, _LONGEST_PAUSE)
            else:
                sent, offset = sent + count, first + count - 1
        return offset

    async def put(self, place: TopicPartition, rows: Mapping[str, bytes | None]) -> None:
        """To a compacted topic, where None deletes a row."""
        await self.send(place, [(key.encode(), value) for key, value in rows.items()])

    async def stop(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            await stop_client(client)

    async def _started(self) -> _SharedClient:
        async with self._starting:
            if self._client is None:
                client = self._new_client()
                try:
                    await client.start()
                except BaseException:
                    await stop_client(client)
                    raise
                self._client = _SharedClient(client)
            return self._client


async def stop_client(client: AIOKafkaConsumer | AIOKafkaProducer | _SharedClient) -> None:
    """Stopping waits for the broker, which may be the reason for stopping."""
    stopping = asyncio.ensure_future(client.stop())
    stopping.add_done_callback(lambda done: done.cancelled() or done.exception())
    await asyncio.wait([stopping], timeout=_STOP_SECONDS)
