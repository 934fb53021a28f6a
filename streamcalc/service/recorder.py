"""Copies a service's input into files whose replay cuts the very same frames.

The journal's bookmarks say which records the sequencer had read by each entry. So each can be
judged as the sequencer judged it, and one that came late is given a `received` that says so.
"""

import asyncio
import logging
import time
from collections import defaultdict, deque
from collections.abc import Iterable
from contextlib import aclosing
from dataclasses import replace
from typing import NamedTuple

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.errors import OffsetOutOfRangeError

from streamcalc.engine.sequencing.jump_filter import LastValues
from streamcalc.engine.sequencing.sequencer import Progress
from streamcalc.errors import InputError, StreamcalcError
from streamcalc.market.blocks import Block, Place
from streamcalc.market.encoding import to_message
from streamcalc.market.extent import Heartbeat
from streamcalc.market.instants import Instant
from streamcalc.market.records import Command, Record
from streamcalc.market.timetable import Timetable
from streamcalc.service.cluster import Cluster, UnreachableError
from streamcalc.service.parking import Parked, Parking
from streamcalc.service.partition_reader import PartitionReader, parked_before
from streamcalc.service.stored_service import NotStartedError, StoredService, open_service
from streamcalc.service.trouble import BROKER_TROUBLE
from streamcalc.stored.book import canonical
from streamcalc.stored.journal_entry import Bookmark, Entry
from streamcalc.stored.recording import START_STATE, DayFiles
from streamcalc.stored.state_file import SavedState
from streamcalc.stored.whole_files import write_whole

_COMMIT_SECONDS = 1.0
_POLL_SECONDS = 0.25

log = logging.getLogger(__name__)


async def record(cluster: Cluster, files: DayFiles, once: bool) -> None:
    """Until cancelled, or with `once` until the journal's end. Goes on where `files` left off."""
    has_begun = False
    while True:
        try:
            async with open_service(cluster) as service, cluster.consumer() as consumer:
                start = await _starting_entry(service, files)
                has_begun = True
                timetable = (await service.books.get(start.book)).settings.timetable()
                await _Recorder(service, consumer, files, start, timetable).follow(once)
                return
        except NotStartedError as absence:
            if once:
                raise
            if not has_begun:
                log.info("Waiting, as %s.", absence)
            has_begun = True
        except (*BROKER_TROUBLE, UnreachableError) as trouble:
            if once or not has_begun or getattr(trouble, "filename", None):
                raise
            log.warning("Lost the broker, and will try again: %r", trouble)
            files = files.reopened()
        await asyncio.sleep(1)


async def _starting_entry(service: StoredService, files: DayFiles) -> Entry:
    """The entry that the files already cover. A new recording starts as early as it can."""
    head, _ = await service.journal.head()
    if head is None:
        raise NotStartedError(service.cluster)
    if files.note is not None:
        entry = await service.journal.entry_at(min(files.note.offset, head.offset))
        if entry is None or (entry.offset, entry.progress.frames) != files.note.place:
            raise InputError(f"{files.folder} records another service. Choose another --out.")
        return entry

    start, saved = await service.journal.first(), None
    if start is None or not await _inputs_are_whole(service, head.bookmarks):
        start, saved = await service.saved_state()
    elif start.seed:
        book = await service.books.get(start.book)
        saved = SavedState(
            book,
            start.progress,
            start.last_values or LastValues(),
            start.seed_parts,
            await service.archived(),
        )
    if saved:
        write_whole(path := files.folder / START_STATE, saved.encode())
        log.info("The recording starts from a state. Replay it with --state %s.", path)
    files.commit(start.offset, start.progress.frames)
    return start


async def _inputs_are_whole(service: StoredService, bookmarks: Iterable[Bookmark]) -> bool:
    partitions = [TopicPartition(service.cluster.topic(b.topic), b.partition) for b in bookmarks]
    return not any([(await service.reader.span(partition))[0] for partition in partitions])


class _Held(NamedTuple):
    due: Instant
    place: Place
    record: Record
    received: Instant | None


class _Recorder:
    """Stands in for the sequencer behind the readers, and writes each record once it is framed."""

    def __init__(
        self,
        service: StoredService,
        consumer: AIOKafkaConsumer,
        files: DayFiles,
        start: Entry,
        timetable: Timetable,
    ) -> None:
        self._service = service
        self._cluster = service.cluster
        self._consumer = consumer
        self._files = files
        self._timetable = timetable
        self._start = self._entry = start
        self._progress: Progress = start.progress
        self._readers: dict[TopicPartition, tuple[PartitionReader, deque[ConsumerRecord]]] = {}
        self._held: list[_Held] = []

    async def follow(self, once: bool) -> None:
        service = self._service
        log.info("Recording from frame %d.", self._progress.frames + 1)
        offset, committed_at = self._start.offset + 1, time.monotonic()
        while True:
            end = await service.journal.end()
            async with aclosing(service.journal.read(offset, end)) as entries:
                async for entry in entries:
                    await self._take(entry)
                    if time.monotonic() - committed_at > _COMMIT_SECONDS:
                        self._commit()
                        committed_at = time.monotonic()
            offset = end
            self._commit()
            if once:
                return
            await asyncio.sleep(_POLL_SECONDS)

    def accept(self, record: Record, received: Instant | None, place: Place) -> None:
        if isinstance(record, Command):
            return  # the journal has those that count, each with its time
        due = self._timetable.due(record, received)
        progress = self._progress
        if progress.has_framed(record, due) or progress.time < due <= progress.commands_to:
            due = received = progress.reached + 1  # a frame had been cut without it
        self._held.append(_Held(due, place, record, received))

    def accept_block(self, block: Block) -> None:
        for record, place in block.records():
            self.accept(record, None, place)

    async def _take(self, entry: Entry) -> None:
        is_yet_to_resume = self._start.bookmarks and not self._readers
        if not entry.frames and (entry.skips_input or is_yet_to_resume):
            # It begins again, holding only what the sequencer does after this entry.
            self._start, self._readers, self._held = entry, {}, []
        elif entry.frames and entry.frames[0].commands is not None:
            await self._write_commands(entry)
        elif entry.frames:
            if not self._readers:
                await self._begin()
            await self._read_up_to(entry.bookmarks)
            self._progress = progress = entry.progress
            framed = [held for held in self._held if progress.has_framed(held.record, held.due)]
            self._held = [h for h in self._held if not progress.has_framed(h.record, h.due)]
            for held in sorted(framed, key=lambda held: held[:2]):
                line = to_message(held.record, held.received)
                self._files.write(self._timetable.day_of(held.due), line)
            for reader, _ in self._readers.values():
                reader.bookmark(progress)  # which lets it forget what is framed
        else:
            await self._read_up_to(entry.bookmarks)
        self._entry = entry

    async def _write_commands(self, entry: Entry) -> None:
        (frame,) = entry.frames
        for command in frame.commands or ():
            if command.action == "apply":
                book = await self._service.books.get(entry.book)
                command = replace(command, content=canonical(book).decode())
            self._files.write(frame.day, to_message(command, frame.time))
        self._progress = entry.progress

    async def _begin(self) -> None:
        bookmarks = self._start.bookmarks
        parked: Parked = defaultdict(list)
        if any(bookmark.parked for bookmark in bookmarks):
            parking = Parking(self._cluster, self._service.reader)
            parked = await parking.read(self._timetable, with_released=True)
        for bookmark in bookmarks:
            waiting = parked[bookmark.topic, bookmark.partition]
            if len(parked_before(bookmark, waiting, self._progress)) < bookmark.parked:
                raise _too_late(self._cluster.topic("parked"))
            self._open(bookmark).take_parked(waiting, self)
        await self._read_up_to(bookmarks)

    def _commit(self) -> None:
        note, progress = self._files.note, self._progress
        if note and note.offset == self._entry.offset:
            return
        if progress.day is not None:
            # A heartbeat at a day's very end would close it.
            reached = min(progress.reached, self._timetable.end_of(progress.day) - 1)
            heartbeat = Heartbeat(reached, is_recorded=True)
            self._files.write(self._timetable.day_of(reached), to_message(heartbeat))
        self._files.commit(self._entry.offset, progress.frames)

    async def _read_up_to(self, bookmarks: Iterable[Bookmark]) -> None:
        for bookmark in bookmarks:
            partition = TopicPartition(self._cluster.topic(bookmark.topic), bookmark.partition)
            if partition not in self._readers:
                first = (await self._consumer.beginning_offsets([partition]))[partition]
                self._open(Bookmark(bookmark.topic, bookmark.partition, first, first))
            reader, fetched = self._readers[partition]
            reader.arrivals.follow(bookmark)
            while reader.position < bookmark.read_to:
                position = await self._fetch(partition, fetched)
                wanted = []
                while fetched and fetched[0].offset < bookmark.read_to:
                    wanted.append(fetched.popleft())
                reader.take(wanted, self)
                reader.position = min(position, bookmark.read_to)

    def _open(self, bookmark: Bookmark) -> PartitionReader:
        start = self._start
        partition = TopicPartition(self._cluster.topic(bookmark.topic), bookmark.partition)
        reader = PartitionReader(
            len(self._readers), bookmark, start.clock, self._timetable, start.progress
        )
        self._readers[partition] = reader, deque()
        self._consumer.assign(list(self._readers))
        for each, (its_reader, fetched) in self._readers.items():
            fetched.clear()
            self._consumer.seek(each, its_reader.position)
        return reader

    async def _fetch(self, partition: TopicPartition, fetched: deque[ConsumerRecord]) -> int:
        """Refills an empty buffer. Returns the offset before which nothing is left to fetch."""
        try:
            if not fetched:
                batches = await self._consumer.getmany(partition, timeout_ms=1000)
                fetched += batches.get(partition, ())
            return int(await self._consumer.position(partition))
        except OffsetOutOfRangeError:
            raise _too_late(partition.topic) from None


def _too_late(topic: str) -> StreamcalcError:
    return StreamcalcError(
        f"{topic} no longer holds the records that follow this recording. Start a new one, with "
        "another --out."
    )
