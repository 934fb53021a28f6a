"""Alerts from the live service.

A webhook is a consumer group of the events topic. So the topic is its queue, and an offset is
committed only once the receiver has everything before it.

Once a receiver is gone, its consumer reads on and commits nothing. It must not leave the group:
Kafka forgets the offsets of a group that has been empty for a week, and the events would be lost.
"""

import asyncio
import logging
from contextlib import suppress

import orjson
from aiokafka import TopicPartition
from aiokafka.errors import CommitFailedError, IllegalStateError

from streamcalc.outputs.metrics import Metrics
from streamcalc.outputs.webhooks.definition import Webhook
from streamcalc.outputs.webhooks.delivery import WebhookSender, sender_for
from streamcalc.service.cluster import Cluster
from streamcalc.service.trouble import BROKER_TROUBLE

_REMEMBERED = 10_000  # ids, so that a shard's repeats after a crash page nobody twice

log = logging.getLogger(__name__)


def _group(cluster: Cluster, webhook: Webhook) -> str:
    return f"{cluster.prefix}.alerts.{webhook.name}"


async def enrol(cluster: Cluster, webhook: Webhook, partitions: int) -> None:
    """A new webhook starts at the present. This comes before the worker can publish anything."""
    places = [TopicPartition(cluster.topic("events"), number) for number in range(partitions)]
    async with cluster.consumer(group_id=_group(cluster, webhook)) as consumer:
        consumer.assign(places)
        new = [place for place in places if await consumer.committed(place) is None]
        if new:
            log.info("Webhook %s has no place in its queue, so it starts now.", webhook.name)
            with suppress(
                CommitFailedError
            ):  # the group has members, so one of them has enrolled it
                await consumer.commit(await consumer.end_offsets(new))


async def alert(cluster: Cluster, webhook: Webhook, metrics: Metrics) -> None:
    delivered: dict[str, None] = {}
    async with sender_for(webhook, metrics) as sender:
        while True:
            try:
                await _relay(cluster, sender, delivered)
            except BROKER_TROUBLE as trouble:
                log.warning(
                    "Webhook %s lost the broker, and will try again: %r", webhook.name, trouble
                )
            await asyncio.sleep(1)


async def _relay(cluster: Cluster, sender: WebhookSender, delivered: dict[str, None]) -> None:
    async with cluster.consumer(
        group_id=_group(cluster, sender.webhook),
        auto_offset_reset="earliest",
        session_timeout_ms=int(cluster.session * 1000),
        heartbeat_interval_ms=1000,
        max_poll_interval_ms=2**31 - 1,  # a receiver may be down for days
    ) as consumer:
        consumer.subscribe([cluster.topic("events")])
        while True:
            for partition, messages in (await consumer.getmany(timeout_ms=1000)).items():
                for message in messages:
                    event = orjson.loads(message.value)
                    is_due = sender.webhook.wants(event) and event["id"] not in delivered
                    if is_due:
                        await sender.deliver(event)
                        delivered[event["id"]] = None
                        if len(delivered) > _REMEMBERED:
                            del delivered[next(iter(delivered))]
                    if sender.is_gone:
                        break
                    if is_due or message is messages[-1]:
                        try:
                            await consumer.commit({partition: message.offset + 1})
                        except (CommitFailedError, IllegalStateError):
                            return  # another worker has the partition now, and goes on from there
