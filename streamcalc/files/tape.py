"""Every record of some files, read through once and then played in time order."""

from collections.abc import Callable, Iterator, Sequence
from datetime import tzinfo
from typing import NamedTuple, Self, TypeAlias

from streamcalc.engine.outputs import Reject
from streamcalc.errors import RecordError
from streamcalc.files.inputs import InputFile
from streamcalc.files.reader import read_file
from streamcalc.files.spill import Spill
from streamcalc.market.codec import to_message
from streamcalc.market.extent import Extent, Heartbeat
from streamcalc.market.instants import NEVER, Instant
from streamcalc.market.records import Close, Record, Tick

# Says when a record, with its `received`, is to be played.
Placing: TypeAlias = Callable[[Record, Instant | None], Instant]


class Delivery(NamedTuple):
    """Sorts by time, then by the order of the files and of their lines."""

    time: Instant
    file: int
    line: int
    record: Record
    received: Instant | None


class Tape:
    """Reading comes first, so that a file that cannot be read stops a run before any output."""

    def __init__(
        self,
        files: Sequence[InputFile],
        zone: tzinfo | None,
        placing: Placing,
        underlyings: set[str] | None,
        on_bytes: Callable[[int], None] = lambda count: None,
    ) -> None:
        self.files = files
        self.extent = Extent()
        self._underlyings = underlyings
        self.records = 0
        self.first_price: Instant = NEVER  # all before it is history
        self._deliveries: Spill[Delivery] = Spill()
        self._rejects: Spill[tuple[int, Reject]] = Spill(in_memory=1_000, block=100)
        self.rejected = 0
        self.unusable: list[InputFile] = []  # every record in them was rejected
        try:
            for number, file in enumerate(files):
                self._read(number, file, zone, placing, on_bytes)
        except BaseException:
            self.__exit__()
            raise

    def __iter__(self) -> Iterator[Delivery]:
        return iter(self._deliveries)

    def rejects(self) -> Iterator[Reject]:
        return (reject for _, reject in self._rejects)

    def reject(self, delivery: Delivery, error: RecordError) -> Reject:
        source = f"{self.files[delivery.file].path}, line {delivery.line}"
        return Reject.of(error, source, to_message(delivery.record, delivery.received))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._deliveries.close()
        self._rejects.close()

    def _read(
        self,
        number: int,
        file: InputFile,
        zone: tzinfo | None,
        placing: Placing,
        on_bytes: Callable[[int], None],
    ) -> None:
        records, rejected = self.records, self.rejected
        for row in read_file(file, zone, on_bytes):
            if isinstance(row, Reject):
                self.rejected += 1
                self._rejects.add((self.rejected, row))
                continue
            record, received, line = row
            if isinstance(record, Heartbeat):
                self.extent.last_time = max(self.extent.last_time, record.time)
                if record.is_recorded:
                    self.extent.last_recorded = max(self.extent.last_recorded, record.time)
            else:
                self.records += 1
                self.extent.include(record, received, self._underlyings)
                time = placing(record, received)
                if time < self.first_price and isinstance(record, Tick | Close):
                    self.first_price = time
                self._deliveries.add(Delivery(time, number, line, record, received))
        if self.records == records and self.rejected > rejected:
            self.unusable.append(file)
