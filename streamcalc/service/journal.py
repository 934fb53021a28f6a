"""The journal: the one order of frames that every calculator follows."""

from collections.abc import AsyncGenerator
from contextlib import aclosing

from aiokafka import AIOKafkaProducer, TopicPartition

from streamcalc.book.settings import Settings
from streamcalc.engine.screen import Screen, Seen
from streamcalc.errors import StreamcalcError
from streamcalc.service.cluster import Cluster
from streamcalc.service.entry import Entry, decode_entry
from streamcalc.service.log_reader import LogReader, RecordsGoneError


class Journal:
    def __init__(self, cluster: Cluster, reader: LogReader) -> None:
        self._partition = TopicPartition(cluster.topic("journal"), 0)
        self._reader = reader

    async def head(self) -> tuple[Entry | None, int]:
        """The last entry that counts, and the offset on which the next must land."""
        start, end = await self._reader.span(self._partition)
        for offset in reversed(range(start, end)):
            if entry := await self.entry_at(offset):
                return entry, end
        if start > 0:
            raise self._gone("its last entry")
        return None, end

    async def end(self) -> int:
        return (await self._reader.span(self._partition))[1]

    async def first(self) -> Entry | None:
        """The service's first entry, unless retention has removed it."""
        start, end = await self._reader.span(self._partition)
        return await self.entry_at(0) if start == 0 < end else None

    async def entry_at(self, offset: int) -> Entry | None:
        entries = [entry async for entry in self.read(offset, offset + 1)]
        return entries[0] if entries else None

    async def read(self, start: int, end: int) -> AsyncGenerator[Entry, None]:
        """The entries that count, from offset `start` to just before `end`."""
        try:
            async with aclosing(self._reader.read(self._partition, start, end)) as messages:
                async for message in messages:
                    entry = decode_entry(message.value)
                    if entry.offset == message.offset:
                        yield entry
        except RecordsGoneError:
            raise self._gone(f"offset {start}") from None

    async def seen_after(self, last: Entry, settings: Settings) -> Seen:
        """Should retention have cut into it, a series' next record is believed, like its first."""
        start, _ = await self._reader.span(self._partition)
        screen = Screen(settings)
        async for entry in self.read(max(last.seen_at, start), last.offset + 1):
            if entry.seen is not None:
                screen = Screen(settings, entry.seen)
            else:
                for frame in entry.frames:
                    screen.follow(frame)
        return screen.seen

    async def append(self, producer: AIOKafkaProducer, entry: Entry, message: bytes) -> bool:
        """Whether the entry counts. It does not if another writer got in first."""
        landed = await producer.send_and_wait(self._partition.topic, message, partition=0)
        return bool(landed.offset == entry.offset)

    def _gone(self, what: str) -> StreamcalcError:
        return StreamcalcError(
            f"{self._partition.topic} no longer holds {what}, and nothing can be calculated "
            "without it. Start a new --prefix from the recorded input, with `run --history`."
        )
