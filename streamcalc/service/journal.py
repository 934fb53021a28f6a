"""The journal: the one order of frames that every calculator follows.

An entry that is too large for a message goes first in pieces. The message after them gives their
count, and is the one that must land on the entry's offset.
"""

from collections.abc import AsyncGenerator
from contextlib import aclosing
from dataclasses import replace

import orjson
from aiokafka import ConsumerRecord, TopicPartition

from streamcalc.book.settings import Settings
from streamcalc.engine.sequencing.jump_filter import JumpFilter, LastValues
from streamcalc.errors import StreamcalcError
from streamcalc.service.cluster import Cluster
from streamcalc.service.log_reader import LogReader, RecordsGoneError
from streamcalc.service.producer import Producer
from streamcalc.stored.journal_entry import Entry, decode_entry
from streamcalc.stored.pieces import count_pieces, cut

_PIECE, _PIECES = b"piece", b"pieces"  # keys. A whole entry has none.


class SupersededError(Exception):
    """A writer's picture of the topics is out of date."""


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
        async with aclosing(self.read(0, 0 if start else end)) as entries:
            return await anext(entries, None)

    async def entry_at(self, offset: int) -> Entry | None:
        entries = [entry async for entry in self.read(offset, offset + 1)]
        return entries[0] if entries else None

    async def read(self, start: int, end: int, oldest: int = 0) -> AsyncGenerator[Entry, None]:
        """The entries that count, from offset `start` to just before `end`.

        One with a piece before the offset `oldest` is passed over.
        """
        try:
            async with aclosing(self._reader.read(self._partition, start, end)) as messages:
                async for message in messages:
                    entry = await self._entry_of(message, oldest)
                    if entry and entry.offset == message.offset:
                        yield entry
        except RecordsGoneError:
            raise self._gone(f"offset {start}") from None

    async def last_values_after(self, last: Entry, settings: Settings) -> LastValues:
        """Should retention have cut into it, a series' next record is believed, like its first."""
        start, _ = await self._reader.span(self._partition)
        jump_filter = JumpFilter(settings)
        async for entry in self.read(
            max(last.last_values_at, start), last.offset + 1, oldest=start
        ):
            if entry.last_values is not None:
                jump_filter = JumpFilter(settings, entry.last_values)
            else:
                for frame in entry.frames:
                    jump_filter.follow(frame)
        return jump_filter.last_values

    async def append(self, producer: Producer, entry: Entry) -> tuple[Entry, bytes | None]:
        """The entry as it stands in the journal, and its message unless it is in pieces."""
        message = _placed(entry, entry.offset).encode()
        if count_pieces(len(message)) == 1:
            await self._write(producer, entry.offset, None, message)
            return _placed(entry, entry.offset), message

        count = count_pieces(len(message) + 100)  # its offset may gain digits
        placed = _placed(entry, entry.offset + count)
        for offset, piece in enumerate(cut(placed.encode(), count), start=entry.offset):
            await self._write(producer, offset, _PIECE, piece)
        ending = {"offset": placed.offset, "pieces": count, "version": placed.version}
        await self._write(producer, placed.offset, _PIECES, orjson.dumps(ending))
        return placed, None

    async def _write(self, producer: Producer, at: int, key: bytes | None, value: bytes) -> None:
        if await producer.send(self._partition, [(key, value)]) != at:
            raise SupersededError("another writer came first in the journal")

    async def _entry_of(self, message: ConsumerRecord, oldest: int) -> Entry | None:
        if message.key != _PIECES:
            return None if message.key == _PIECE else decode_entry(message.value)
        ending = orjson.loads(message.value)
        first = message.offset - ending["pieces"]
        if ending["offset"] != message.offset or first < oldest:
            return None
        pieces = self._reader.read(self._partition, first, message.offset)
        return decode_entry(b"".join([piece.value async for piece in pieces]))

    def _gone(self, what: str) -> StreamcalcError:
        return StreamcalcError(
            f"{self._partition.topic} no longer holds {what}, and nothing can be calculated "
            "without it. Start a new --prefix from the recorded input, with `run --history`."
        )


def _placed(entry: Entry, offset: int) -> Entry:
    return replace(
        entry,
        offset=offset,
        last_values_at=entry.last_values_at if entry.last_values is None else offset,
    )
