"""The state of a whole book, in a form that can leave one run and start another."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import orjson
from pydantic import TypeAdapter

from streamcalc.book.book import Book, book_of
from streamcalc.engine import state
from streamcalc.engine.book_change import check_change
from streamcalc.engine.calculator import Calculator
from streamcalc.engine.screen import Seen
from streamcalc.engine.sequencer import Progress
from streamcalc.errors import InputError, StreamcalcError

VERSION = 1
_FORMAT = "streamcalc-state"
_PROGRESS, _SEEN = TypeAdapter(Progress), TypeAdapter(Seen)


@dataclass(frozen=True, slots=True)
class Snapshot:
    book: Book
    progress: Progress
    seen: Seen
    parts: dict[str, bytes]

    @classmethod
    def of(
        cls, book: Book, progress: Progress, seen: Seen, shares: Sequence[Calculator]
    ) -> "Snapshot":
        """From calculators that divide the book between them, and are at the same frame."""
        states = [share.state for share in shares]
        today = replace(
            states[0].today,
            alerts={name: alerts for each in states for name, alerts in each.today.alerts.items()},
            unmarked={name for each in states for name in each.today.unmarked},
        )
        standings = {name: held for each in states for name, held in each.standings.items()}
        whole = replace(states[0], today=today, standings=standings)
        return cls(book, progress, seen.copy(), state.save(whole, book))

    def calculator_for(self, book: Book) -> Calculator:
        """`book` may differ from the snapshot's own, as far as the state can bear."""
        check_change(self.book, book, self.progress.day)
        return Calculator.taking_over(book, self.parts)

    def encode(self) -> bytes:
        document = {
            "format": _FORMAT,
            "version": VERSION,
            "progress": self.progress,
            "seen": orjson.Fragment(_SEEN.dump_json(self.seen)),
            "book": self.book.document(),
            "parts": {name: orjson.Fragment(part) for name, part in sorted(self.parts.items())},
        }
        return orjson.dumps(document, option=orjson.OPT_APPEND_NEWLINE)


def decode_snapshot(text: str, name: str) -> Snapshot:
    try:
        document = orjson.loads(text)
        if document["format"] != _FORMAT:
            raise ValueError
        if document["version"] != VERSION:
            raise InputError(
                f"{name} has format version {document['version']}, and this release reads "
                f"{VERSION}. Use the release that wrote it, or a later one."
            )
        snapshot = Snapshot(
            book_of(document["book"], name),
            _PROGRESS.validate_python(document["progress"]),
            _SEEN.validate_python(document.get("seen", {})),
            {part: orjson.dumps(content) for part, content in document["parts"].items()},
        )
        restored = state.restore(snapshot.parts, snapshot.book)
        counts = len(snapshot.book.indices), len(snapshot.book.equity_indices)
        is_whole = (len(restored.standings), len(restored.equities)) == counts
        if not is_whole or restored.today.frame != snapshot.progress.frames:
            raise ValueError
    except InputError:
        raise
    except StreamcalcError as error:
        raise InputError(f"{name}: {error}") from None
    except (ValueError, LookupError, TypeError, AttributeError):
        raise InputError(f"{name} is not a state file, or is damaged") from None
    return snapshot
