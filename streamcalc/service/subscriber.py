"""Reading what the service publishes, and where a feed left off."""

from collections.abc import AsyncGenerator
from typing import Any

import orjson
from aiokafka import TopicPartition

from streamcalc.errors import RecordError
from streamcalc.inputs import decoding
from streamcalc.market.extent import Heartbeat
from streamcalc.market.instants import DAWN, Instant
from streamcalc.service.cluster import Cluster
from streamcalc.service.log_reader import LogReader


async def follow(cluster: Cluster, *names: str) -> AsyncGenerator[tuple[str, dict[str, Any]], None]:
    """Each record that reaches these topics from now on, behind its topic's short name."""
    async with cluster.admin() as admin:
        counts = await admin.partition_counts(names)
    async with cluster.consumer() as consumer:
        partitions = [
            TopicPartition(cluster.topic(name), number)
            for name in names
            for number in range(counts[name])
        ]
        ends = await consumer.end_offsets(partitions)
        consumer.assign(partitions)
        for partition, end in ends.items():
            consumer.seek(partition, end)
        async for message in consumer:
            yield message.topic.rpartition(".")[2], orjson.loads(message.value)


async def last_heartbeat(cluster: Cluster) -> Instant:
    """The time that a feed last promised, if that was its last word on the reference topic."""
    partition = TopicPartition(cluster.topic("reference"), 0)
    async with cluster.consumer() as consumer:
        messages = [message async for message in LogReader(consumer).last(partition, 1)]
    try:
        record = decoding.decode(decoding.fields_of_json(messages[0].value if messages else None))
    except RecordError:
        return DAWN
    return record.time if isinstance(record, Heartbeat) else DAWN
