"""A value that is too large for one message, as several.

A piece fits Kafka's default limit uncompressed, so no cluster's cap bounds the size of a book.
"""

import hashlib
import re
from collections import defaultdict
from collections.abc import Mapping

LARGEST_PIECE = 1_000_000  # bytes

_PIECE = re.compile(r"(?P<name>.*)#(?P<digest>[0-9a-f]{16})-(?P<number>\d+)-of-(?P<count>\d+)")


def count_pieces(size: int) -> int:
    return -(-size // LARGEST_PIECE)


def cut(value: bytes, count: int) -> list[bytes]:
    return [value[n * len(value) // count : (n + 1) * len(value) // count] for n in range(count)]


def in_pieces(rows: Mapping[str, bytes]) -> dict[str, bytes]:
    """For a compacted topic. A piece's key has its value's digest, so two writers' cannot mix."""
    split = {}
    for key, value in rows.items():
        if (count := count_pieces(len(value))) <= 1:
            split[key] = value
            continue
        digest = hashlib.sha256(value).hexdigest()[:16]
        for number, piece in enumerate(cut(value, count), start=1):
            split[f"{key}#{digest}-{number}-of-{count}"] = piece
    return split


def joined(rows: Mapping[str, bytes]) -> dict[str, bytes]:
    """The reverse of `in_pieces`. A value that lacks a piece is left out."""
    whole = {}
    pieces: dict[tuple[str, str, int], dict[int, bytes]] = defaultdict(dict)
    for key, value in rows.items():
        if piece := _PIECE.fullmatch(key):
            of = piece["name"], piece["digest"], int(piece["count"])
            pieces[of][int(piece["number"])] = value
        else:
            whole[key] = value
    for (name, _, count), found in pieces.items():
        if len(found) == count:
            whole[name] = b"".join(found[number] for number in sorted(found))
    return whole


def whole_key(key: str) -> str:
    piece = _PIECE.fullmatch(key)
    return piece["name"] if piece else key
