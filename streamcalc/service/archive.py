"""What a service has stored in Kafka, for those who read it without being a worker."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiokafka import TopicPartition

from streamcalc.errors import StreamcalcError
from streamcalc.service.books import Books
from streamcalc.service.cluster import Cluster
from streamcalc.service.journal import Journal
from streamcalc.service.log_reader import LogReader
from streamcalc.service.shard import Shard
from streamcalc.stored.checkpoint import latest_checkpoint
from streamcalc.stored.journal_entry import Entry
from streamcalc.stored.state_file import SavedState

_ARCHIVED = ("journal", "frames", "state", "books")


class NotStartedError(StreamcalcError):
    def __init__(self, cluster: Cluster) -> None:
        super().__init__(f"no service with the prefix {cluster.prefix} has run at {cluster.broker}")


class Archive:
    def __init__(self, cluster: Cluster, reader: LogReader, shards: int) -> None:
        self.cluster = cluster
        self.reader = reader
        self.journal = Journal(cluster, reader)
        self.books = Books(cluster, reader)
        self._shards = shards

    async def saved_state(self) -> tuple[Entry, SavedState]:
        """The journal's head, and the whole book's state after it."""
        shards = [await self._restore(number) for number in range(self._shards)]
        head, _ = await self.journal.head()  # read second, so that no checkpoint is ahead of it
        if head is None:
            raise NotStartedError(self.cluster)
        start = min(shard.offset for shard in shards) + 1
        async for entry in self.journal.read(start, head.offset + 1):
            book = await self.books.get(entry.book)
            for shard in shards:
                if entry.offset > shard.offset:
                    for _ in shard.apply(entry, book):
                        pass
        shares = [shard.calculator for shard in shards if shard.calculator]
        book = await self.books.get(head.book)
        last_values = await self.journal.last_values_after(head, book.settings)
        return head, SavedState.of(book, head.progress, last_values, shares)

    async def _restore(self, number: int) -> Shard:
        table = await self.reader.rows(TopicPartition(self.cluster.topic("state"), number))
        shard = Shard(number, self._shards)
        if checkpoint := latest_checkpoint(number, table):
            shard.restore(checkpoint, await self.books.get(checkpoint.book))
        return shard


@asynccontextmanager
async def open_archive(cluster: Cluster) -> AsyncIterator[Archive]:
    async with cluster.admin() as admin:
        counts = await admin.partition_counts(_ARCHIVED)
    if len(counts) < len(_ARCHIVED):
        raise NotStartedError(cluster)
    async with cluster.consumer() as consumer:
        yield Archive(cluster, LogReader(consumer), counts["frames"])
