"""What the journal holds."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import orjson
from pydantic import TypeAdapter, ValidationError

from streamcalc.engine.frame import Frame
from streamcalc.engine.screen import Seen
from streamcalc.engine.sequencer import Progress
from streamcalc.errors import StreamcalcError
from streamcalc.market.extent import NOWHERE, Reach

VERSION = 2  # version 1 had no entry in pieces, and no parked record
Clock: TypeAlias = Literal["wall", "event"]


@dataclass(frozen=True, slots=True)
class Bookmark:
    """How far one input partition had been read.

    Every record before `reread_from` is in a frame, but for `parked` of them, and none from
    `read_to` on. One in between is if `Progress.has_framed` says so. `passed` is the partition's
    time at `reread_from`.
    """

    topic: str
    partition: int
    reread_from: int
    read_to: int
    passed: Reach = NOWHERE
    parked: int = 0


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
    # Some entries have the screen's state. It follows from the last of them and the frames since.
    seen: Seen | None = None
    seen_at: int = 0
    skips_input: bool = False  # an operator moved its bookmarks past input that had expired
    version: int = VERSION

    @property
    def seed_parts(self) -> dict[str, bytes]:
        return {name: part.encode() for name, part in (self.seed or {}).items()}

    def next(self, offset: int) -> "Entry":
        """One that follows this, and has no news yet."""
        kept = self.book, self.clock, self.progress, self.bookmarks
        return Entry(offset, self.offset, *kept, seen_at=self.seen_at)

    def encode(self) -> bytes:
        return _ADAPTER.dump_json(self)


def decode_entry(message: bytes | None) -> Entry:
    try:
        entry = _ADAPTER.validate_json(message or b"")
    except ValidationError:
        raise _unreadable(message) from None
    if entry.version > VERSION:
        raise _unreadable(message)
    return entry


def _unreadable(message: bytes | None) -> StreamcalcError:
    try:
        version = orjson.loads(message or b"")["version"]
    except (ValueError, LookupError, TypeError):
        version = VERSION
    if not isinstance(version, int) or version <= VERSION:
        return StreamcalcError("the journal holds a message that streamcalc did not write")
    return StreamcalcError(
        f"the journal has format version {version}, and this release reads {VERSION}. "
        "Run the release that wrote it, or a later one."
    )


_ADAPTER = TypeAdapter(Entry)
