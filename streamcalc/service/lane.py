"""One input partition, as the sequencer sees it."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

from streamcalc.engine.outputs import Reject
from streamcalc.engine.sequencer import Progress
from streamcalc.errors import RecordError
from streamcalc.market import codec
from streamcalc.market.extent import Heartbeat, Reach
from streamcalc.market.instants import DAWN, DAY, MILLISECOND, MINUTE, Instant, rfc3339
from streamcalc.market.records import Quote, Record, Tick
from streamcalc.market.timetable import Timetable
from streamcalc.service.entry import Bookmark, Clock

# On the wall clock, how far ahead of its arrival a record may be stamped, and dated.
LIVE_LEAD, DATED_LEAD = MINUTE, 21 * DAY


class Message(Protocol):
    topic: str
    offset: int
    timestamp: int  # milliseconds, by the broker's clock
    value: bytes | None


class Taker(Protocol):
    """The sequencer, or the recorder that retraces its steps."""

    def accept(self, record: Record, received: Instant | None, lane: int) -> None: ...


@dataclass(slots=True)
class _Batch:
    """Messages that were read together, and the one of them that is framed last."""

    offset: int
    passed: Reach
    count: int
    last: tuple[Instant, bool, Record] | None = None  # when due, whether dated


class Lane:
    """Gives a partition's records to the sequencer, and knows where to read again after a crash.

    `passed` is how far the partition's own stamps and heartbeats have come. With the event clock, a
    record from before it is late however fast it was read, so lateness is a fact of the log.
    """

    def __init__(
        self, number: int, bookmark: Bookmark, clock: Clock, timetable: Timetable, framed: Progress
    ) -> None:
        self._number = number
        self._resumed_at = bookmark
        self._framed_before = framed
        self._clock = clock
        self._timetable = timetable
        self._unframed: deque[_Batch] = deque()
        self.position = bookmark.reread_from
        self.passed = bookmark.passed
        self.newest: Instant = DAWN  # of all its records, dated ones too

    @property
    def is_rereading(self) -> bool:
        return self.position < self._resumed_at.read_to

    @property
    def waiting(self) -> int:
        """At most this many of its records are held by the sequencer."""
        return sum(batch.count for batch in self._unframed)

    def take(self, messages: Iterable[Message], sequencer: Taker) -> list[Reject]:
        batch, rejects = _Batch(self.position, self.passed, 0), []
        for message in messages:
            is_reread = message.offset < self._resumed_at.read_to
            try:
                self._take(message, sequencer, batch, is_reread)
            except RecordError as error:
                if not is_reread:
                    place = f"partition {self._resumed_at.partition}, offset {message.offset}"
                    source = f"{message.topic}, {place}"
                    rejects.append(Reject.of(error, source, message.value or b""))
            self.position = message.offset + 1
        if batch.last is not None:
            self._unframed.append(batch)
            self.newest = max(self.newest, batch.last[0])
        return rejects

    def bookmark(self, progress: Progress) -> Bookmark:
        """To be written with the frames that were just cut."""
        self._unframed = deque(
            batch
            for batch in self._unframed
            if batch.last and not progress.has_framed(batch.last[2], batch.last[0])
        )
        first = self._unframed[0] if self._unframed else _Batch(self.position, self.passed, 0)
        topic, partition = self._resumed_at.topic, self._resumed_at.partition
        return Bookmark(topic, partition, first.offset, self.position, first.passed)

    def _take(self, message: Message, sequencer: Taker, batch: _Batch, is_reread: bool) -> None:
        fields = codec.fields_of_json(message.value)
        record = codec.decode(fields)
        if isinstance(record, Heartbeat):
            self._take_heartbeat(record, message)
            return

        received = codec.received_of(fields)
        due, is_dated = self._timetable.due(record, received), not isinstance(record, Tick | Quote)
        if self._clock == "wall":
            self._check_against_arrival(due, is_dated, message)
        elif (due, is_dated) <= self.passed:
            due = received = self.passed.time + 1
        # A dated record may be sent well ahead of its day, so only its arrival tells the time.
        stamp = received if is_dated else due
        if stamp is not None and stamp - 1 > self.passed.time:
            self.passed = Reach(stamp - 1)

        if is_reread and self._framed_before.has_framed(record, due):
            return
        sequencer.accept(record, received, self._number)
        batch.count += 1
        if batch.last is None or (due, is_dated) > batch.last[:2]:
            batch.last = due, is_dated, record

    def _take_heartbeat(self, heartbeat: Heartbeat, message: Message) -> None:
        if self._clock == "wall":
            self._check_against_arrival(heartbeat.time, False, message)
        elif heartbeat.ends is not None:
            self.passed = max(self.passed, heartbeat.ends.end(self._timetable))
        self.passed = max(self.passed, Reach(heartbeat.time))

    def _check_against_arrival(self, due: Instant, is_dated: bool, message: Message) -> None:
        arrival = message.timestamp * MILLISECOND
        if due - arrival > (DATED_LEAD if is_dated else LIVE_LEAD):
            raise RecordError(
                "future", f"it is for {rfc3339(due)}, but arrived at {rfc3339(arrival)}"
            )
