"""A book as TOML, and as the JSON data that a service and a state file keep."""

from collections.abc import Iterable
from typing import Any

from pydantic import TypeAdapter, ValidationError

from streamcalc.book.book import Book
from streamcalc.book.lines import Lines
from streamcalc.book.reading import toml_of, validated_book
from streamcalc.errors import InputError
from streamcalc.indices.equity.index import EquityIndex
from streamcalc.indices.hedged.index import Index
from streamcalc.market.exchanges import ExchangeCalendar
from streamcalc.stored.formats import BOOK, Document

_RESOLVED = "resolved_calendars"
_CALENDARS = TypeAdapter(list[ExchangeCalendar])


def parse_book(text: str, name: str = "the book") -> Book:
    """Raises an `InputError` that lists every problem, each with its line."""
    return book_of(toml_of(text, name), name, text)


def book_of(document: Document, name: str, text: str = "") -> Book:
    line = Lines(text).of("", 0, "version") if "version" in document else None
    current = BOOK.upgraded({"version": 1} | document, f"{name}, line {line}: it" if line else name)
    try:
        kept = _CALENDARS.validate_python(current.pop(_RESOLVED)) if _RESOLVED in current else []
    except ValidationError:
        raise InputError(f"{name}: its {_RESOLVED} are damaged") from None
    return validated_book(current, name, text, {each.mic: each for each in kept})


def document_of(book: Book) -> Document:
    """The same whatever its file's comments, order and layout."""
    equities = {"equity_index": _tables(book.equity_indices)} if book.equity_indices else {}
    calendars = _CALENDARS.dump_python(
        [each for _, each in sorted(book.calendars.items())], mode="json"
    )
    return {
        "version": BOOK.version,
        "book": book.settings.model_dump(mode="json", exclude_defaults=True),
        "index": _tables(book.indices),
        **equities,
        **({_RESOLVED: calendars} if calendars else {}),
    }


def _tables(indices: Iterable[Index[Any] | EquityIndex]) -> list[Document]:
    in_order = sorted(indices, key=lambda index: index.id)
    return [index.model_dump(mode="json", exclude_defaults=True) for index in in_order]
