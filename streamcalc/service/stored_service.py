"""What a service has stored in Kafka, for those who read it without being a worker."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiokafka import TopicPartition

from streamcalc.errors import StreamcalcError
from streamcalc.service.archive_copy import ArchiveCopy
from streamcalc.service.books import Books
from streamcalc.service.cluster import Cluster
from streamcalc.service.journal import Journal
from streamcalc.service.log_reader import LogReader
from streamcalc.service.shard import Shard
from streamcalc.stored.archive import Rows
from streamcalc.stored.checkpoint import latest_checkpoint
from streamcalc.stored.journal_entry import Entry
from streamcalc.stored.state_file import SavedState

_NEEDED = ("journal", "frames", "state", "books")


class NotStartedError(StreamcalcError):
    def __init__(self, cluster: Cluster) -> None:
        super().__init__(f"no service with the prefix {cluster.prefix} has run at {cluster.broker}")


class StoredService:
    def __init__(
        self, cluster: Cluster, reader: LogReader, shards: int, archive: ArchiveCopy | None
    ) -> None:
        """A service of a release that kept no archive has none."""
        self.cluster = cluster
        self.reader = reader
        self.journal = Journal(cluster, reader)
        self.books = Books(cluster, reader)
        self._shards = shards
        self._archive = archive
        self._rows = archive.rows if archive else Rows()

    async def saved_state(self) -> tuple[Entry, SavedState]:
        """The journal's head, and the whole book's state after it."""
        shards = [await self._restore(number) for number in range(self._shards)]
        rows = await self.archived()
        head, _ = await self.journal.head()  # read last, so that no checkpoint is ahead of it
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
        return head, SavedState.of(book, head.progress, last_values, shares, rows)

    async def archived(self) -> Rows:
        if self._archive:
            await self._archive.fill(await self._archive.end())
        return self._rows

    async def _restore(self, number: int) -> Shard:
        table = await self.reader.rows(TopicPartition(self.cluster.topic("state"), number))
        shard = Shard(number, self._shards, self._rows)
        if checkpoint := latest_checkpoint(number, table):
            shard.restore(checkpoint, await self.books.get(checkpoint.book))
        return shard


@asynccontextmanager
async def open_service(cluster: Cluster) -> AsyncIterator[StoredService]:
    async with cluster.admin() as admin:
        counts = await admin.partition_counts((*_NEEDED, "archive"))
    if not counts.keys() >= set(_NEEDED):
        raise NotStartedError(cluster)
    async with cluster.consumer() as consumer:
        reader = LogReader(consumer)
        archive = ArchiveCopy(cluster, reader) if "archive" in counts else None
        yield StoredService(cluster, reader, counts["frames"], archive)
