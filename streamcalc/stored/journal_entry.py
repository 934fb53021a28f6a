"""What the journal holds."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import orjson
from pydantic import TypeAdapter

from streamcalc.engine.frame import Frame
from streamcalc.engine.sequencing.jump_filter import LastValues
from streamcalc.engine.sequencing.sequencer import Progress
from streamcalc.errors import StreamcalcError
from streamcalc.market.extent import NOWHERE, Watermark
from streamcalc.market.instants import Instant
from streamcalc.stored.formats import JOURNAL_ENTRY

Clock: TypeAlias = Literal["wall", "event"]


@dataclass(frozen=True, slots=True)
class Bookmark:
    """How far one input partition had been read.

    Every record before `reread_from` is in a frame, but for `parked` of them, and none from
    `read_to` on. One in between is if `Progress.has_framed` says so. `passed` is the partition's
    time at `reread_from`. On the wall clock, the records before `live_from` are the service's
    history, and a dated one after it is received when the broker took it. `restamped` has the
    exceptions.
    """

    topic: str
    partition: int
    reread_from: int
    read_to: int
    passed: Watermark = NOWHERE
    parked: int = 0
    live_from: int | None = None
    restamped: tuple[tuple[int, Instant | None], ...] = ()


@dataclass(frozen=True, slots=True)
class Entry:
    """Some frames, and all that a sequencer needs in order to cut the next.

    An entry counts only if it lands on the `offset` that its writer expected. So of two sequencers
    that both follow the entry at `previous`, the log admits one.
    """

    offset: int
    previous: int  # -1 for the first
    book: str  # its digest
    clock: Clock
    progress: Progress
    bookmarks: tuple[Bookmark, ...] = ()
    frames: tuple[Frame, ...] = ()
    seed: dict[str, str] | None = None  # the parts of the state that a first entry starts from
    # Some entries have the jump filter's state. It follows from the last one and the frames since.
    last_values: LastValues | None = None
    last_values_at: int = 0
    skips_input: bool = False  # an operator moved its bookmarks past input that had expired
    is_applied: bool = False  # its book came by an `apply`, so no worker's own book replaces it
    version: int = JOURNAL_ENTRY.version

    @property
    def seed_parts(self) -> dict[str, bytes]:
        return {name: part.encode() for name, part in (self.seed or {}).items()}

    def next(self, offset: int) -> "Entry":
        """One that follows this, and has no news yet."""
        kept = self.book, self.clock, self.progress, self.bookmarks
        return Entry(
            offset,
            self.offset,
            *kept,
            last_values_at=self.last_values_at,
            is_applied=self.is_applied,
        )

    def encode(self) -> bytes:
        return _ADAPTER.dump_json(self)


def decode_entry(message: bytes | None) -> Entry:
    message = message or b""
    try:
        # Nearly every entry is of today's version, and is parsed once.
        if not message.endswith(b'"version":%d}' % JOURNAL_ENTRY.version):
            message = orjson.dumps(JOURNAL_ENTRY.upgraded(orjson.loads(message), "the journal"))
        return _ADAPTER.validate_json(message)
    except (ValueError, LookupError, TypeError):
        raise StreamcalcError("the journal holds a message that streamcalc did not write") from None


_ADAPTER = TypeAdapter(Entry)
