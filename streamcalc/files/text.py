"""Reads a text file however it was saved. Every reader of text comes through here."""

import io
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

from streamcalc.book.book import Book, parse_book
from streamcalc.errors import InputError
from streamcalc.files.encodings import encoding_of
from streamcalc.market.codec import LONGEST_RECORD

LARGEST_BOOK = 50_000_000  # bytes


class TextFile:
    """`words` may appear in it, and so tell its code page."""

    def __init__(
        self, path: Path, label: str, encoding: str | None = None, words: Iterable[str] = ()
    ) -> None:
        self.path = path
        self._label = label
        with path.open("rb") as file:
            found = encoding_of(file, encoding, words)
        if found is None:
            raise InputError(f"{label}: it is not a text file")
        self.encoding = found

    def start(self) -> str:
        """The first characters that are not blank."""
        with self._open("replace") as text:
            blocks = iter(lambda: text.read(4096), "")
            start = next(filter(None, (block.lstrip("\ufeff \t\n") for block in blocks)), "")
            return re.sub(r"^```.*\n", "", start + text.read(100))[:100]

    def whole(self) -> str:
        with self._open("replace") as text:
            return text.read().removeprefix("\ufeff")

    def _open(self, instead_of_strict: str = "strict") -> IO[str]:
        errors = self.encoding.errors.replace("strict", instead_of_strict)
        return self.path.open(encoding=self.encoding.codec, errors=errors)

    def lines(self) -> Iterator[tuple[int, str]]:
        """Those that are not blank, each behind its number, whatever their line ends."""
        number = 0
        with self._open() as text:
            try:
                while line := text.readline(LONGEST_RECORD + 1):
                    number += 1
                    if len(line) > LONGEST_RECORD and not line.endswith("\n"):
                        raise InputError(
                            f"{self._label}, line {number}: it is longer than "
                            f"{LONGEST_RECORD:,} characters"
                        )
                    line = line.removeprefix("\ufeff").replace("\0", "")
                    # The fences come with text that was copied from a chat or a README.
                    if line.strip(',;|"\t \n\x1a') and not line.startswith("```"):
                        yield number, line
            except UnicodeError:
                place = f"{self._label}, after line {number}"
                raise InputError(f"{place}: it is not valid {self.encoding.name}") from None


def read_book(path: Path) -> Book:
    return parse_book(read_text(path), str(path))


def read_text(path: Path) -> str:
    """The whole of a book, or of another file of settings."""
    try:
        with path.open("rb") as file:
            content = file.read(LARGEST_BOOK + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
    if len(content) > LARGEST_BOOK:
        raise InputError(f"{path}: it is over the limit of {LARGEST_BOOK:,} bytes")
    if (encoding := encoding_of(io.BytesIO(content), None, ())) is None:
        raise InputError(f"{path}: it is not a text file")
    try:
        text = io.TextIOWrapper(io.BytesIO(content), encoding.codec, encoding.errors).read()
    except UnicodeError:
        raise InputError(f"{path}: it is not valid {encoding.name}") from None
    return text.removeprefix("\ufeff")
