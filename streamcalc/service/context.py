"""What a worker's two roles share."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass

from aiokafka.admin import AIOKafkaAdminClient

from streamcalc.book.book import Book
from streamcalc.errors import InputError
from streamcalc.service.books import Books
from streamcalc.service.cluster import Cluster
from streamcalc.service.entry import Clock, Entry
from streamcalc.service.journal import Journal
from streamcalc.service.log_reader import LogReader
from streamcalc.service.topics import (
    DEFAULT_SHARDS,
    TOPICS,
    Layout,
    ensure_topics,
    partition_counts,
)


@dataclass(frozen=True, slots=True)
class Plan:
    """What a worker was asked to run. With no `shards`, it takes the service's."""

    book: Book
    clock: Clock
    grace: int
    shards: int | None
    partitions: int
    replication: int | None


class Context:
    def __init__(
        self,
        cluster: Cluster,
        plan: Plan,
        admin: AIOKafkaAdminClient,
        reader: LogReader,
        partitions: dict[str, int],
    ) -> None:
        self.cluster = cluster
        self.book, self.clock, self.grace = plan.book, plan.clock, plan.grace
        self.partitions = partitions
        self.shards = partitions["frames"]
        self.journal = Journal(cluster, reader)
        self.books = Books(cluster, reader)
        self.digest = self.books.remember(plan.book)
        self._admin = admin

    async def count_partitions(self) -> dict[str, int]:
        return self.partitions | await partition_counts(self._admin, self.cluster)

    async def admit(self, head: Entry | None) -> None:
        """Refuses a worker that would contradict what the service has done so far."""
        if head is None:
            return
        if head.clock != self.clock:
            raise InputError(
                f"the service {self.cluster.prefix} runs on the {head.clock} clock. Give "
                f"--clock {head.clock}, or start another service with a new --prefix."
            )
        if head.book != self.digest:
            raise InputError(
                f"the service {self.cluster.prefix} runs another book. Give that one, or start "
                "another service with a new --prefix."
            )


@asynccontextmanager
async def connect(cluster: Cluster, plan: Plan) -> AsyncIterator[Context]:
    """Creates the topics that are missing, and checks the plan against the service."""
    async with cluster.admin() as admin:
        existing = await partition_counts(admin, cluster)
        shards = existing.get("frames") or plan.shards or DEFAULT_SHARDS
        layout = Layout(shards, plan.partitions, plan.replication)
        partitions = await ensure_topics(admin, cluster, TOPICS, layout)
        if {partitions["frames"], partitions["state"]} != {plan.shards or partitions["frames"]}:
            raise InputError(
                f"the service {cluster.prefix} has {partitions['frames']} shards. Give "
                f"--shards {partitions['frames']}, or start another service with a new --prefix."
            )
        async with cluster.consumer() as consumer:
            context = Context(cluster, plan, admin, LogReader(consumer), partitions)
            await context.admit((await context.journal.head())[0])
            yield context
