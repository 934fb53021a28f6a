"""Reads a stretch of a partition by offset, with a plain consumer."""

import asyncio
import time
from collections.abc import AsyncGenerator

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.errors import OffsetOutOfRangeError

_PATIENCE = 10.0  # seconds without a record that is known to be there


class RecordsGoneError(Exception):
    """Retention has removed what was asked for."""


class LogReader:
    """Callers may share it: the consumer is theirs one fetch at a time."""

    def __init__(self, consumer: AIOKafkaConsumer) -> None:
        self._consumer = consumer
        self._turn = asyncio.Lock()

    async def span(self, partition: TopicPartition) -> tuple[int, int]:
        """The first offset that the partition still holds, and the one after its last."""
        return (await self.spans([partition]))[0]

    async def spans(self, partitions: list[TopicPartition]) -> list[tuple[int, int]]:
        async with self._turn:
            starts = await self._consumer.beginning_offsets(partitions)
            ends = await self._consumer.end_offsets(partitions)
        return [(starts[partition], ends[partition]) for partition in partitions]

    async def read(
        self, partition: TopicPartition, start: int, end: int
    ) -> AsyncGenerator[ConsumerRecord, None]:
        last_progress = time.monotonic()
        while start < end:
            messages, position = await self._fetch(partition, start)
            for message in messages:
                if message.offset < end:
                    yield message
            if position > start:
                start, last_progress = position, time.monotonic()
            elif time.monotonic() - last_progress > _PATIENCE:
                raise TimeoutError(f"{partition.topic} does not answer")

    async def whole(self, partition: TopicPartition) -> AsyncGenerator[ConsumerRecord, None]:
        async for message in self.read(partition, *await self.span(partition)):
            yield message

    async def rows(self, partition: TopicPartition) -> dict[str, bytes]:
        """What a compacted partition holds under each key."""
        last = {message.key.decode(): message.value async for message in self.whole(partition)}
        return {key: value for key, value in last.items() if value is not None}

    async def last(
        self, partition: TopicPartition, most: int
    ) -> AsyncGenerator[ConsumerRecord, None]:
        start, end = await self.span(partition)
        async for message in self.read(partition, max(start, end - most), end):
            yield message

    async def _fetch(
        self, partition: TopicPartition, start: int
    ) -> tuple[list[ConsumerRecord], int]:
        consumer = self._consumer
        async with self._turn:
            consumer.assign([partition])
            consumer.seek(partition, start)
            try:
                fetched = await consumer.getmany(partition, timeout_ms=1000)
                return fetched.get(partition, []), await consumer.position(partition)
            except OffsetOutOfRangeError:
                raise RecordsGoneError from None
            finally:
                consumer.pause(partition)  # or it would go on fetching for nobody
