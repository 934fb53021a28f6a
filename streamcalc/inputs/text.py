"""Reads a text file however it was saved. Every reader of text comes through here."""

import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import IO

import numpy as np

from streamcalc.book.book import Book
from streamcalc.errors import InputError
from streamcalc.inputs.decoding import LONGEST_RECORD
from streamcalc.inputs.encodings import UTF_8, encoding_of
from streamcalc.stored.book import parse_book

LARGEST_BOOK = 50_000_000  # bytes
LONG_FILE = 1_000_000  # bytes, from which loading polars pays


@dataclass(frozen=True)
class Chunk:
    """Whole lines of UTF-8. It is regular if each ends with a line feed, and is a short line."""

    first_line: int
    content: bytes
    lines: int
    is_regular: bool

    @cached_property
    def split(self) -> list[bytes]:
        return self.content.split(b"\n")[: self.lines]

    def count(self, character: str) -> int:
        return int(np.count_nonzero(np.frombuffer(self.content, np.uint8) == ord(character)))


class TextFile:
    """`words` may appear in it, and so tell its code page."""

    def __init__(
        self, path: Path, label: str, encoding: str | None = None, words: Iterable[str] = ()
    ) -> None:
        self.path = path
        self.longest_line = LONGEST_RECORD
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
        with self._open() as text:
            yield from self._lines_of(text, 0)

    @property
    def is_long(self) -> bool:
        """Whether it is worth reading in chunks, and can be."""
        return (
            self.encoding == UTF_8
            and self.path.stat().st_size > LONG_FILE
            and "\r" not in self._head().replace("\r\n", "")[:-1]
        )

    def chunks(self, size: int, first_line: int = 1) -> Iterator[Chunk]:
        with self.path.open("rb") as file:
            for _ in range(first_line - 1):
                file.readline()
            while content := file.read(size):
                content += file.readline(self.longest_line + 1)
                ends = np.frombuffer(content, np.uint8) == ord("\n")
                lines = int(np.count_nonzero(ends)) + (not content.endswith(b"\n"))
                lone_returns = (
                    content.count(b"\r") - content.count(b"\r\n") if b"\r" in content else 0
                )
                # A line over the limit has a stretch of half the limit with no end in it.
                half = LONGEST_RECORD // 2
                are_short = all(
                    ends[at : at + half].any() for at in range(0, len(ends) - half, half)
                )
                yield Chunk(first_line, content, lines, are_short and not lone_returns)
                first_line += lines + lone_returns

    def lines_of(self, chunk: Chunk, rows: Iterable[int] | None) -> Iterator[tuple[int, str]]:
        """As `lines` gives them: some rows of a regular chunk, or with None all of any."""
        if rows is None:
            text = io.StringIO(chunk.content.decode(errors="replace"), newline=None)
            yield from self._lines_of(text, chunk.first_line - 1)
            return
        for row in rows:
            text = io.StringIO(chunk.split[row].decode(errors="replace"), newline=None)
            yield from self._lines_of(text, chunk.first_line + row - 1)

    def _head(self) -> str:
        with self.path.open("rb") as file:
            return file.read(2**16).decode(errors="replace")

    def _lines_of(self, text: IO[str], number: int) -> Iterator[tuple[int, str]]:
        try:
            while line := text.readline(self.longest_line + 1):
                number += 1
                if len(line) > self.longest_line and not line.endswith("\n"):
                    raise InputError(
                        f"{self._label}, line {number}: it is longer than "
                        f"{self.longest_line:,} characters"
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
