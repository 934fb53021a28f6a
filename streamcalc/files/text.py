"""Opens a text file however it was saved. Every reader comes through here."""

import codecs
import io
from collections.abc import Callable, Iterator
from pathlib import Path

from streamcalc.book.book import Book, parse_book
from streamcalc.errors import InputError
from streamcalc.market.codec import LONGEST_RECORD

LARGEST_BOOK = 100_000_000  # characters

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTAINERS = {
    b"\x1f\x8b": "compressed with gzip",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    b"PK\x03\x04": "a zip archive or an Excel workbook",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"PAR1": "a Parquet file",
}
_REPORT_EVERY = 8192  # lines


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("streamcalc.windows-1252", _as_windows_1252)


def read_book(path: Path) -> Book:
    return parse_book(read_book_text(path), str(path))


def read_book_text(path: Path) -> str:
    lines, size = [], 0
    for line in read_lines(path):
        if (size := size + len(line)) > LARGEST_BOOK:
            raise InputError(f"{path}: a book is at most {LARGEST_BOOK:,} characters")
        lines.append(line)
    return "".join(lines)


def read_lines(path: Path, on_bytes: Callable[[int], None] = lambda count: None) -> Iterator[str]:
    """The lines of UTF-8, UTF-16, UTF-32 or Windows-1252 text, with any line ends."""
    number = reported = 0
    try:
        with path.open("rb") as raw:
            encoding = _encoding(path, raw.peek(512)[:512])
            errors = "streamcalc.windows-1252" if encoding == "utf-8-sig" else "strict"
            text = io.TextIOWrapper(raw, encoding, errors)
            while line := text.readline(LONGEST_RECORD + 1):
                number += 1
                if len(line) > LONGEST_RECORD:
                    raise InputError(
                        f"{path}, line {number}: it is longer than {LONGEST_RECORD:,} characters"
                    )
                yield line.removeprefix("\ufeff")
                if not number % _REPORT_EVERY and raw.seekable():
                    on_bytes(raw.tell() - reported)
                    reported = raw.tell()
            if raw.seekable():
                on_bytes(raw.tell() - reported)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
    except UnicodeError:
        raise InputError(f"{path}, after line {number}: it is not valid {encoding}") from None


def _encoding(path: Path, head: bytes) -> str:
    for magic, kind in _CONTAINERS.items():
        if head.startswith(magic):
            raise InputError(f"{path}: it is {kind}. Save it as plain text.")
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if b"\0" not in head:
        return "utf-8-sig"
    # UTF-16 with no mark: ordinary characters have a zero in every other byte.
    for encoding, high, low in ("utf-16-le", 1, 0), ("utf-16-be", 0, 1):
        if head[high::2].count(0) > 0.4 * len(head) and not head[low::2].count(0):
            return encoding
    raise InputError(f"{path}: it is not a text file")
