"""Every record of some files, read through once and then played in time order."""

import heapq
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, filterfalse
from operator import itemgetter
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from streamcalc.engine.published import Reject
from streamcalc.errors import RecordError
from streamcalc.inputs.block_file import BlockFile
from streamcalc.inputs.hints import Hints
from streamcalc.inputs.horizon import Horizon, day_number
from streamcalc.inputs.inputs import InputFile
from streamcalc.inputs.reader import Reading, read_file
from streamcalc.inputs.spill import Spill
from streamcalc.market.blocks import Block, Catalogue, Place
from streamcalc.market.encoding import to_message
from streamcalc.market.extent import Heartbeat
from streamcalc.market.instants import DAY, NEVER, Instant, datetime_of
from streamcalc.market.records import Close, Record, Tick

# Says when a record, with its `received`, is to be played.
Placing: TypeAlias = Callable[[Record, Instant | None], Instant]

_REPORT_EVERY = 8192  # rows


class Delivery(NamedTuple):
    """Sorts by time, then by the order of the files and of their lines.

    `place` is the number of a reading and a line of it, negative where the newest comes first.
    """

    time: Instant
    place: Place
    order: int
    record: Record
    received: Instant | None


class SortedInput:
    """Reading comes first, so that a file that cannot be read stops a run before any output."""

    def __init__(
        self,
        files: Sequence[InputFile],
        hints: Hints,
        placing: Placing,
        underlyings: set[str] | None,
        on_records: Callable[[int], None] = lambda count: None,
    ) -> None:
        self.files = files
        self.readings: list[Reading] = []
        self.records = self.rejected = 0
        self.first_price: Instant = NEVER  # all before it is history
        self._placing = placing
        self._on_records = on_records
        self._horizon = Horizon(underlyings)
        self._catalogue = Catalogue()
        self._blocks = BlockFile(self._catalogue)
        self._deliveries: Spill[Delivery] = Spill()
        self._rejects: Spill[tuple[int, Reject]] = Spill(in_memory=1_000, block=100)
        try:
            for file in files:
                self._read(file, replace(hints, symbols=underlyings or ()))
            self._last_day, self.extent = self._horizon.end(now=time.time_ns() // 1000)
            self._reject_strays()
        except BaseException:
            self.__exit__()
            raise

    def __iter__(self) -> Iterator[Delivery]:
        singly = (each for block in self._believed_blocks() for each in _deliveries_of(block))
        return heapq.merge(self._believed(), singly, key=itemgetter(0, 1))

    def in_bulk(self) -> Iterator[Delivery | Block]:
        """A block takes its turn by its first record, so the others come ahead of their time."""
        return heapq.merge(
            self._believed(),
            self._believed_blocks(),
            key=lambda each: each.time[0] if isinstance(each, Block) else each.time,
        )

    @property
    def notes(self) -> list[str]:
        """What was taken for granted about each file."""
        return [f"{each.label}: {note}" for each in self.readings for note in each.assumed]

    @property
    def unusable(self) -> list[str]:
        """The files of which every record was rejected."""
        return [each.label for each in self.readings if each.rejected and not each.records]

    def rejects(self) -> Iterator[Reject]:
        return (reject for _, reject in self._rejects)

    def reject(
        self, record: Record, received: Instant | None, place: Place, error: RecordError
    ) -> Reject:
        source = f"{self.readings[place[0]].label}, line {abs(place[1])}"
        return Reject.of(error, source, to_message(record, received))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._blocks.close()
        self._deliveries.close()
        self._rejects.close()

    def _read(self, file: InputFile, hints: Hints) -> None:
        for item in read_file(file, hints, self._catalogue):
            if isinstance(item, Reading):
                self.readings.append(reading := item)
                self._horizon.start_file()
            elif isinstance(item, Block):
                self._add_block(item, reading)
            elif isinstance(item, Reject):
                reading.rejected += 1
                self._add_reject(item)
            else:
                record, received, line = item
                self._horizon.add(record, received)
                if not isinstance(record, Heartbeat):
                    reading.records += 1
                    place = len(self.readings) - 1, -line if reading.is_newest_first else line
                    self._add(record, received, place)

    def _add(self, record: Record, received: Instant | None, place: Place) -> None:
        self.records += 1
        due = self._placing(record, received)
        if due < self.first_price and isinstance(record, Tick | Close):
            self.first_price = due
        self._deliveries.add(Delivery(due, place, self.records, record, received))
        if not self.records % _REPORT_EVERY:
            self._on_records(self.records)

    def _add_reject(self, reject: Reject) -> None:
        self.rejected += 1
        self._rejects.add((self.rejected, reject))

    def _add_block(self, block: Block, reading: Reading) -> None:
        self._horizon.add_block(block)
        source = np.full(len(block), len(self.readings) - 1, np.int32)
        block = replace(block, source=source)
        if reading.is_newest_first:
            block = replace(block, line=-block.line)[::-1]
        self._blocks.add(block)
        self.records += len(block)
        reading.records += len(block)
        self._on_records(self.records)
        if block.time.min() < self.first_price:
            is_tick = np.array([isinstance(model, Tick) for model in self._catalogue.models])
            self.first_price = int(
                block.time.min(where=is_tick[block.code], initial=self.first_price)
            )

    def _is_stray(self, delivery: Delivery) -> bool:
        return day_number(delivery.record, delivery.received) > self._last_day

    def _believed(self) -> Iterator[Delivery]:
        if self._last_day == NEVER:
            return iter(self._deliveries)
        return filterfalse(self._is_stray, self._deliveries)

    def _believed_blocks(self) -> Iterator[Block]:
        parts = (block[: self._rows_believed(block)] for block in self._blocks)
        return filter(len, parts)

    def _rows_believed(self, block: Block) -> int:
        return block.until(min((self._last_day + 1) * DAY - 1, NEVER))

    def _reject_strays(self) -> None:
        if self._last_day == NEVER:
            return
        tails = (_deliveries_of(block[self._rows_believed(block) :]) for block in self._blocks)
        for each in chain(filter(self._is_stray, self._deliveries), chain.from_iterable(tails)):
            ended = datetime_of(self._last_day * DAY).date()
            days = day_number(each.record, each.received) - self._last_day
            reason = f"it is {days:,} days after the rest of the input, which ends on {ended}"
            error = RecordError("future", f"{reason}. Is its date mistyped?")
            self._add_reject(self.reject(each.record, each.received, each.place, error))
            self.records -= 1


def _deliveries_of(block: Block) -> Iterator[Delivery]:
    return (Delivery(record.time, place, 0, record, None) for record, place in block.records())
