"""How far behind each shard is, as every worker can see it.

A shard's owner commits its place in the frames topic, once all that follows from it has been
acknowledged. Nothing resumes from those offsets. Kafka's own tools show them as a group's lag.
"""

import asyncio
import time
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from functools import partial

from aiokafka import AIOKafkaConsumer, TopicPartition

from streamcalc.service.context import Context
from streamcalc.service.trouble import BROKER_TROUBLE

_PATIENCE = 10.0  # seconds
_MOST_SAMPLES = 3_600


async def follow_lag(context: Context, published: Mapping[int, int]) -> None:
    """`published` has the places of this worker's shards. Runs until cancelled."""
    cluster, health = context.cluster, context.health
    partitions = [TopicPartition(cluster.topic("frames"), n) for n in range(context.shards)]
    # When the topic was seen to have each new end. Pulses move it even in a quiet market.
    ends = {place: deque[tuple[float, int]](maxlen=_MOST_SAMPLES) for place in partitions}
    last_ends: dict[TopicPartition, int] = {}
    for shard in range(context.shards):
        health.caught_up_at[shard] = time.monotonic()
        context.metrics.shard_behind.labels(shard).set_function(
            partial(health.seconds_behind, shard)
        )

    async def compare(consumer: AIOKafkaConsumer) -> None:
        if published:
            await consumer.commit({partitions[n]: offset for n, offset in published.items()})
        for place, offset in (await context.admin.offsets(cluster.lag_group, partitions)).items():
            while ends[place] and ends[place][0][1] <= offset:
                health.caught_up_at[place.partition] = ends[place].popleft()[0]
        for place, end in (await consumer.end_offsets(partitions)).items():
            if end != last_ends.get(place):
                last_ends[place] = end
                ends[place].append((time.monotonic(), end))

    while True:
        # The health's watch names the cause, and meanwhile every shard counts as falling behind.
        with suppress(*BROKER_TROUBLE):
            options = {"group_id": cluster.lag_group, "auto_offset_reset": "latest"}
            async with cluster.consumer(**options) as consumer:
                consumer.assign(partitions)
                consumer.pause(*partitions)
                while True:
                    async with asyncio.timeout(_PATIENCE):
                        await compare(consumer)
                    await asyncio.sleep(1)
        await asyncio.sleep(1)
