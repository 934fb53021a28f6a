"""Tells which encoding a text file was saved in."""

import codecs
import re
from collections.abc import Iterable
from typing import IO, NamedTuple

UNREADABLE = "\ufffd"  # stands for a letter of a code page that could not be told
ENCODING_ADVICE = "Save it as UTF-8, or give its code page with --encoding, such as cp1251 or gbk."

_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp932", "gbk", "cp950", "cp949", "cp1253", "cp1254")
# Western text has its accents one or two at a time, and makes no use of these bytes.
_NOT_WESTERN = re.compile(rb"[\xa1-\xff]{3}|[\x81-\x83\x86-\x89\x8b\x8d\x8f\x90\x98\x9b\x9d]")
_BLOCK, _SAMPLE = 2**20, 2**16


class Encoding(NamedTuple):
    codec: str
    errors: str
    name: str


UTF_8 = Encoding("utf-8", "replace", "UTF-8")


def encoding_of(file: IO[bytes], stated: str | None, words: Iterable[str]) -> Encoding | None:
    """None if it is not text. A legacy code page is the one in which some of `words` appear."""
    head = file.read(512)
    for mark, name in _MARKS:
        if head.startswith(mark):
            return Encoding(name, "strict", name)
    if head.count(0) > len(head) // 10:
        # UTF-16 with no mark: ordinary characters have a zero in every other byte.
        for name, high, low in ("UTF-16-LE", 1, 0), ("UTF-16-BE", 0, 1):
            if head[high::2].count(0) > 0.3 * len(head) > 20 * head[low::2].count(0):
                return Encoding(name, "strict", name)
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", head)) > len(head) // 4:
        return None
    file.seek(0)
    if not (sample := _not_utf_8(file)):
        return UTF_8
    if stated:
        return Encoding(stated, "replace", stated)
    if page := _page_with(sample, words):
        return Encoding(page, "replace", page) if page != "cp1252" else _WESTERN
    if _NOT_WESTERN.search(sample.decode("utf-8", "surrogateescape").encode("ascii", _STRAYS)):
        return Encoding("utf-8", _UNKNOWN, "an unknown code page")
    return _WESTERN


def _not_utf_8(file: IO[bytes]) -> bytes:
    """The text around the first byte that is not."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        while block := file.read(_BLOCK):
            if not block.isascii() or decoder.getstate()[0]:
                decoder.decode(block)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        return error.object[error.object.rfind(b"\n", 0, error.start) + 1 :][:_SAMPLE]
    return b""


def _page_with(sample: bytes, words: Iterable[str]) -> str | None:
    telling = [word.casefold() for word in words if not word.isascii()]

    def letters_found(page: str) -> int:
        text = sample.decode(page, "replace").casefold()
        return sum(len(word) for word in telling if word in text)

    best = max(_CODE_PAGES, key=letters_found)
    return best if letters_found(best) > 2 else None


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


def _as_unknown(error: UnicodeError) -> tuple[str, int]:
    """Nearly every code page has the same no-break space, which parts thousands."""
    assert isinstance(error, UnicodeDecodeError)
    return "\xa0" if error.object[error.start : error.end] == b"\xa0" else UNREADABLE, error.end


def _strays_alone(error: UnicodeError) -> tuple[bytes, int]:
    """Gives back the bytes that were not UTF-8, and a question mark for each letter that was."""
    assert isinstance(error, UnicodeEncodeError)
    codes = map(ord, error.object[error.start : error.end])
    return bytes(code - 0xDC00 if code >> 8 == 0xDC else ord("?") for code in codes), error.end


_UNKNOWN, _STRAYS = "streamcalc.unknown", "streamcalc.strays"
# As UTF-8 first, since a file that was edited on two machines has some of each.
_WESTERN = Encoding("utf-8", "streamcalc.windows-1252", "Windows-1252")
codecs.register_error(_WESTERN.errors, _as_windows_1252)
codecs.register_error(_UNKNOWN, _as_unknown)
codecs.register_error(_STRAYS, _strays_alone)
