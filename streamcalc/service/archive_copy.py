"""A process's own copy of the archive topic, on disk, so that its memory stays flat."""

import asyncio
import hashlib
import logging
import time
from collections.abc import Callable, Iterable
from contextlib import aclosing

from aiokafka import TopicPartition

from streamcalc.service.cluster import Cluster
from streamcalc.service.log_reader import LogReader
from streamcalc.service.sender import Sender
from streamcalc.service.trouble import BROKER_TROUBLE, reason_of
from streamcalc.stored.archive import Rows

_POLL_SECONDS = 5.0

log = logging.getLogger(__name__)


class NotCopiedError(Exception):
    """A frame needs an old day, and the copy has yet to get that far."""


def send_chunks(sender: Sender, chunks: Iterable[bytes]) -> None:
    """A key is its chunk's digest, so compaction removes repeats and nothing else."""
    for chunk in chunks:
        sender.add_to_first("archive", hashlib.sha256(chunk).hexdigest()[:32].encode(), chunk)


class ArchiveCopy:
    def __init__(self, cluster: Cluster, reader: LogReader) -> None:
        self.rows = Rows()
        self.position = 0
        self._cluster = cluster
        self._reader = reader
        self._partition = TopicPartition(cluster.topic("archive"), 0)
        self._turn = asyncio.Lock()

    async def end(self) -> int:
        """It covers every checkpoint that was read before this was asked."""
        return (await self._reader.span(self._partition))[1]

    async def fill(self, end: int, on_progress: Callable[[], None] = lambda: None) -> None:
        while self.position < end:
            await self._copy(self._reader, end)
            on_progress()

    async def follow(self) -> None:
        """In the background, with at most a third of the time, so that no level waits for it."""
        while True:
            try:
                async with self._cluster.consumer() as consumer:
                    reader = LogReader(consumer)
                    while True:
                        start, end = time.monotonic(), (await reader.span(self._partition))[1]
                        await self._copy(reader, end)
                        pause = 2 * (time.monotonic() - start)
                        await asyncio.sleep(pause if self.position < end else _POLL_SECONDS)
            except BROKER_TROUBLE as trouble:
                log.debug("The archive cannot be copied for now: %s", reason_of(trouble))
            await asyncio.sleep(_POLL_SECONDS)

    async def _copy(self, reader: LogReader, end: int) -> None:
        """For a moment."""
        async with self._turn, aclosing(reader.read(self._partition, self.position, end)) as chunks:
            until = time.monotonic() + 0.5
            async for chunk in chunks:
                self.rows.put_chunk(chunk.value)
                self.position = chunk.offset + 1
                if time.monotonic() > until:
                    return
                await asyncio.sleep(0)
            self.position = max(self.position, end)
