"""The sequencer's side of recovery, with partitions that are only lists."""

import random
from dataclasses import dataclass
from itertools import islice
from unittest import mock

import pytest
from hypothesis import given

from streamcalc.engine.sequencing.jump_filter import JumpFilter
from streamcalc.engine.sequencing.sequencer import Progress, Sequencer
from streamcalc.inputs.bulk_decoding import BulkDecoder
from streamcalc.market.blocks import Catalogue
from streamcalc.market.encoding import to_message
from streamcalc.market.extent import Heartbeat, Watermark
from streamcalc.market.instants import DAWN, DAY, MINUTE, SECOND
from streamcalc.market.records import Quote, Tick
from streamcalc.service import partition_reader as reader_module
from streamcalc.service.clocks import SETTLING, WallClock
from streamcalc.service.feed import sending_time
from streamcalc.service.partition_reader import PartitionReader
from streamcalc.stored.journal_entry import Bookmark
from tests.support.markets import worlds
from tests.support.playing import at, book, close, tick


@dataclass
class Message:
    offset: int
    value: bytes
    timestamp: int = 0
    topic: str = "test"


ARRIVAL = at("2025-01-01T00:00") // 1000


def partitions_of(world, chance):
    """Three logs with heartbeats, in which one record in twenty has slipped out of order.

    One in a hundred has a date that is months ahead.
    """
    logs = [[], [], []]

    def slipped(record):
        delay = chance.randrange(3000) * MINUTE if chance.random() < 0.05 else 0
        return sending_time(record, None) + delay

    for time, record in sorted(((slipped(r), r) for r in world.records), key=lambda pair: pair[0]):
        if chance.random() < 0.1:
            for log in logs:
                log.append(Heartbeat(time - 1))
        if isinstance(record, Tick | Quote) and chance.random() < 0.01:
            record = record._replace(time=record.time + 90 * DAY)
        logs[{Tick: 0, Quote: 1}.get(type(record), 2)].append(record)
    last = Heartbeat(at("2024-04-12T00:00"))
    return [
        [Message(n, to_message(r), ARRIVAL) for n, r in enumerate([*log, last])] for log in logs
    ]


def sequence(logs, a_book, chance, crashes, in_bulk=False):
    """Reads the logs in random bites. A crash keeps only what the last entry would have, and
    what was parked.
    """
    parked = [{} for _ in logs]
    frames, progress, timetable = [], Progress(), a_book.settings.timetable()
    bookmarks = [Bookmark("test", number, 0, 0) for number in range(len(logs))]
    while True:
        jump_filter = JumpFilter(a_book.settings)
        for frame in frames:
            jump_filter.follow(frame)
        sequencer = Sequencer(a_book, progress, jump_filter.last_values)
        decoder = BulkDecoder(Catalogue()) if in_bulk else None
        readers = [
            PartitionReader(n, mark, "event", timetable, progress, decoder)
            for n, mark in enumerate(bookmarks)
        ]
        for reader, rows in zip(readers, parked, strict=True):
            reader.take_parked([rows[offset] for offset in sorted(rows)], sequencer)
        while chance.random() >= crashes:
            reader, log = chance.choice(list(zip(readers, logs, strict=True)))
            reader.take(
                log[reader.position : reader.position + chance.choice([1, 5, 80])], sequencer
            )
            if any(reader.is_rereading for reader in readers):
                continue
            for reader, rows in zip(readers, parked, strict=True):
                for record in reader.released:
                    rows.pop(record.offset, None)
                reader.released.clear()
                if crashes and chance.random() < 0.3:
                    rows |= {record.offset: record for record in reader.park(progress)}
            if crashes and not sequencer.has_stragglers and chance.random() < 0.3:
                bookmarks = [reader.bookmark(progress) for reader in readers]
            cutting = sequencer.advance(min(reader.passed for reader in readers))
            while entry := list(islice(cutting, chance.choice([1, 3, 50]))):
                frames += entry
                progress = sequencer.progress
                bookmarks = [reader.bookmark(progress) for reader in readers]
                if chance.random() < crashes:
                    break
            if entry:
                break
            if all(reader.position == len(log) for reader, log in zip(readers, logs, strict=True)):
                return frames


@given(worlds(slips=0.1))
def test_on_the_event_clock_neither_speed_nor_crashes_nor_bulk_change_a_frame(world):
    chance = random.Random(world.seed)
    logs = partitions_of(world, chance)
    undisturbed = sequence(logs, world.book, chance, crashes=0)
    assert len(undisturbed) > 200
    assert sequence(logs, world.book, chance, crashes=0.04) == undisturbed
    with mock.patch.object(reader_module, "_WORTH_A_BLOCK", 2):
        assert sequence(logs, world.book, chance, crashes=0.02, in_bulk=True) == undisturbed


NOW = at("2024-02-05T12:00")


class Wall:
    """A wall clock with a second's grace, over two partitions."""

    def __init__(self, is_new):
        timetable = book().settings.timetable()
        self.now, self.ends = NOW, [0, 0]
        self.sequencer = Sequencer(book())
        self.readers = [
            PartitionReader(n, Bookmark("t", n, 0, 0), "wall", timetable, Progress())
            for n in (0, 1)
        ]
        self.clock = WallClock(
            self.sequencer,
            SECOND,
            self.end_offsets,
            DAWN if is_new else NOW - DAY,
            is_new,
            lambda: self.now,
        )

    async def end_offsets(self):
        return list(self.ends)

    def read(self, record):
        message = Message(self.readers[0].position, to_message(record), self.now // 1000)
        return self.readers[0].take([message], self.sequencer)

    async def reach(self):
        return await self.clock.watermark(self.readers)


async def test_the_wall_clock_waits_for_a_backlog_but_not_for_a_quiet_partition():
    wall = Wall(is_new=False)
    wall.ends[0] = 2
    wall.read(tick("2024-02-02T15:00", 100))
    assert (await wall.reach()).time < at("2024-02-02T15:00")
    wall.read(tick("2024-02-02T21:00", 100))
    assert await wall.reach() == Watermark(NOW - SECOND)


async def test_a_busy_partition_is_read_on_though_a_quiet_one_has_an_older_stamp():
    wall = Wall(is_new=False)
    wall.ends[0] = 2
    wall.read(tick("2024-02-05T11:59:58", 100))
    assert wall.clock.awaited(wall.readers) == wall.readers
    await wall.reach()
    assert wall.clock.awaited(wall.readers) == wall.readers[:1]


@pytest.mark.parametrize("goes_live", [True, False])
async def test_a_new_service_closes_no_day_while_its_history_is_coming_in(goes_live):
    wall = Wall(is_new=True)
    for day in "2024-01-31", "2024-02-01":
        wall.now += SETTLING - 1
        await wall.reach()
        wall.read(close(day, 100))
        assert list(wall.sequencer.advance(await wall.reach())) == []
    if goes_live:
        wall.read(Tick(wall.now, "SPX", 100))
    else:
        wall.now += SETTLING
    assert [str(frame.day) for frame in wall.sequencer.advance(await wall.reach())] == [
        "2024-01-31",
        "2024-02-01",
        "2024-02-02",
    ]


async def test_the_wall_clock_does_not_close_years_of_days_after_an_old_recording(caplog):
    wall = Wall(is_new=True)
    wall.read(close("2020-03-02", 100))
    for _ in range(3):
        wall.now += SETTLING
        assert list(wall.sequencer.advance(await wall.reach())) == []
    assert caplog.text.count("--clock event") == 1


@pytest.mark.parametrize("late", [tick("2024-02-05T11:00", 100), close("2024-02-02", 100)])
def test_no_bookmark_may_be_written_while_a_late_record_waits_for_its_frame(late):
    wall = Wall(is_new=False)
    wall.read(Tick(NOW, "SPX", 100))
    list(wall.sequencer.advance(Watermark(NOW)))
    wall.read(close("2024-02-05", 100))
    assert not wall.sequencer.has_stragglers
    wall.read(late)
    assert wall.sequencer.has_stragglers
    list(wall.sequencer.advance(Watermark(NOW + SECOND)))
    assert not wall.sequencer.has_stragglers


def test_a_record_from_the_future_is_rejected_and_moves_no_clock():
    wall = Wall(is_new=False)
    for record in tick("2024-02-05T12:02", 1), close("2025-02-05", 1), Heartbeat(NOW * 2):
        assert [reject.code for reject in wall.read(record)] == ["future"]
    assert wall.readers[0].passed.time < NOW
