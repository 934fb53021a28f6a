"""Sends messages in batches, and knows when the broker has them."""

import asyncio
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import lru_cache

from aiokafka import AIOKafkaProducer
from aiokafka.partitioner import murmur2

from streamcalc.service.cluster import Cluster


class Sender:
    """Whole batches cost a fraction of what `producer.send` costs a message."""

    def __init__(
        self, producer: AIOKafkaProducer, cluster: Cluster, partitions: Mapping[str, int]
    ) -> None:
        self._producer = producer
        self._cluster = cluster
        self._partitions = partitions
        self._queued: dict[tuple[str, int], list[tuple[bytes | None, bytes]]] = defaultdict(list)
        self.count = 0

    def add(self, topic: str, key: str | None, value: bytes) -> None:
        """To the partition that Kafka's own clients would choose for the key."""
        encoded, digest = _hashed(key) if key else (None, 0)
        self._queued[topic, digest % self._partitions[topic]].append((encoded, value))
        self.count += 1

    def add_everywhere(self, topics: Iterable[str], value: bytes, key: bytes | None = None) -> None:
        for topic in topics:
            for partition in range(self._partitions[topic]):
                self._queued[topic, partition].append((key, value))

    async def deliver(self) -> None:
        """Returns once every message has been acknowledged. `flush` would not prove that."""
        queued, self._queued, self.count = self._queued, defaultdict(list), 0
        await asyncio.gather(*(self._send(*place, messages) for place, messages in queued.items()))

    async def _send(
        self, name: str, partition: int, messages: list[tuple[bytes | None, bytes]]
    ) -> None:
        producer, topic = self._producer, self._cluster.topic(name)
        await producer.partitions_for(topic)
        acknowledgements, batch = [], producer.create_batch()
        for key, value in messages:
            while batch.append(key=key, value=value, timestamp=None) is None:
                acknowledgements.append(
                    await producer.send_batch(batch, topic, partition=partition)
                )
                batch = producer.create_batch()
        acknowledgements.append(await producer.send_batch(batch, topic, partition=partition))
        await asyncio.gather(*acknowledgements)


@lru_cache(maxsize=2**17)
def _hashed(key: str) -> tuple[bytes, int]:
    encoded = key.encode()
    return encoded, murmur2(encoded) & 0x7FFFFFFF
