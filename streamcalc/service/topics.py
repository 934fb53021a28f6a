"""The service's topics, and creating them."""

import asyncio
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.errors import NoError, TopicAlreadyExistsError, for_code

from streamcalc.errors import StreamcalcError
from streamcalc.market.codec import LONGEST_LIST
from streamcalc.service.cluster import LARGEST_MESSAGE, Cluster

INPUTS = ("ticks", "quotes", "reference")
OUTPUTS = ("levels", "closes", "events", "rejects")
INTERNAL = ("journal", "frames", "state", "books")
DEFAULT_SHARDS = 4

_MINUTE = 60_000
_HOUR = 60 * _MINUTE
_DAY = 24 * _HOUR
_MEBIBYTE = 2**20


@dataclass(frozen=True, slots=True)
class Topic:
    partitions: Literal["one", "shards", "partitions"]
    settings: dict[str, int | str]


def _kept_for(milliseconds: int) -> dict[str, int | str]:
    return {
        "cleanup.policy": "delete",
        "retention.ms": milliseconds,
        "segment.ms": min(milliseconds, _DAY),
        # By arrival, or a producer that stamps recorded days would see them expire at once.
        "message.timestamp.type": "LogAppendTime",
    }


TOPICS = {
    "ticks": Topic("partitions", _kept_for(7 * _DAY)),
    "quotes": Topic("partitions", _kept_for(7 * _DAY)),
    "reference": Topic(
        "partitions", _kept_for(35 * _DAY) | {"max.message.bytes": 2 * LONGEST_LIST}
    ),
    "levels": Topic("partitions", _kept_for(_DAY)),
    "closes": Topic("partitions", _kept_for(400 * _DAY)),
    "events": Topic("partitions", _kept_for(400 * _DAY)),
    "rejects": Topic("one", _kept_for(7 * _DAY) | {"retention.bytes": 1024 * _MEBIBYTE}),
    # Bounded by size and not by age, so that its last entry outlives a stop of any length.
    "journal": Topic(
        "one",
        {
            "cleanup.policy": "delete",
            "retention.ms": -1,
            "retention.bytes": 8192 * _MEBIBYTE,
            "segment.bytes": 256 * _MEBIBYTE,
            "max.message.bytes": LARGEST_MESSAGE,
        },
    ),
    "frames": Topic("shards", _kept_for(10 * _MINUTE) | {"max.message.bytes": LARGEST_MESSAGE}),
    "state": Topic(
        "shards",
        {
            "cleanup.policy": "compact",
            "segment.ms": 5 * _MINUTE,
            "min.cleanable.dirty.ratio": "0.2",
            # A worker that is restoring must still find the checkpoint that was last when it began.
            "min.compaction.lag.ms": 2 * _MINUTE,
            "delete.retention.ms": 5 * _MINUTE,
            "max.message.bytes": LARGEST_MESSAGE,
        },
    ),
    "books": Topic("one", {"cleanup.policy": "compact", "max.message.bytes": LARGEST_MESSAGE}),
}


@dataclass(frozen=True, slots=True)
class Layout:
    """How topics that do not exist yet are created. No `replication` means the broker's default."""

    shards: int = DEFAULT_SHARDS
    partitions: int = 1
    replication: int | None = None


async def ensure_topics(
    admin: AIOKafkaAdminClient, cluster: Cluster, names: Iterable[str], layout: Layout
) -> dict[str, int]:
    """Creates those that are missing, and returns each one's count of partitions."""
    names = list(names)
    existing = await admin.list_topics()
    if missing := [name for name in names if cluster.topic(name) not in existing]:
        response = await admin.create_topics([_new(cluster, name, layout) for name in missing])
        for topic, code, *detail in response.topic_errors:
            if for_code(code) not in (NoError, TopicAlreadyExistsError):
                cause = detail[0] if detail and detail[0] else for_code(code).__name__
                raise StreamcalcError(f"the broker would not create the topic {topic}: {cause}")
    for _ in range(100):
        counts = await partition_counts(admin, cluster)
        if all(name in counts for name in names):
            return {name: counts[name] for name in names}
        await asyncio.sleep(0.1)
    raise StreamcalcError(f"the topics {cluster.topic('*')} have partitions with no leader")


async def partition_counts(admin: AIOKafkaAdminClient, cluster: Cluster) -> dict[str, int]:
    """Of the service's topics that exist and are ready."""
    # Asking about a topic by name may create it, with the broker's settings and not ours.
    existing = set(await admin.list_topics())
    names = {cluster.topic(name): name for name in TOPICS if cluster.topic(name) in existing}
    return {
        names[topic["topic"]]: len(topic["partitions"])
        for topic in (await admin.describe_topics(list(names)) if names else ())
        if topic["partitions"] and all(part["leader"] >= 0 for part in topic["partitions"])
    }


def _new(cluster: Cluster, name: str, layout: Layout) -> NewTopic:
    topic = TOPICS[name]
    counts = {"one": 1, "shards": layout.shards, "partitions": layout.partitions}
    settings = {key: str(value) for key, value in topic.settings.items()}
    if layout.replication and layout.replication >= 3:
        settings["min.insync.replicas"] = "2"
    new = NewTopic(cluster.topic(name), counts[topic.partitions], 1, topic_configs=settings)
    # Kafka takes -1 for its default, which aiokafka's constructor refuses.
    new.replication_factor = layout.replication or -1
    return new
