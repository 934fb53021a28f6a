"""Where a key stands in a TOML file. `tomllib` keeps no positions."""

import re
from collections import Counter
from functools import cached_property

_PART = r"""\s*["']?([\w-]+)["']?\s*"""
_HEADER = re.compile(rf"\s*\[\[?{_PART}(?:\.{_PART}(?:\.{_PART})?)?\]")
_KEY = re.compile(r"""\s*["']?([\w -]*[\w-])["']?\s*[=.]""")


class Lines:
    def __init__(self, text: str) -> None:
        self._text = text

    def of(self, section: str, number: int, key: str) -> int | None:
        """The line of a key in the `number`th table named `section`, else that of its header."""
        return self._found.get((section, number, key)) or self._found.get((section, number, ""))

    @cached_property
    def _found(self) -> dict[tuple[str, int, str], int]:
        found: dict[tuple[str, int, str], int] = {}
        headers: Counter[str] = Counter()
        table: tuple[str, int] | None = ("", 0)
        for line, text in enumerate(self._text.split("\n"), start=1):
            if header := _HEADER.match(text):
                section, subtable, _ = header.groups()
                found.setdefault(("", 0, section), line)
                if subtable:
                    found.setdefault((section, max(headers[section] - 1, 0), subtable), line)
                    table = None
                else:
                    table = section, headers[section]
                    headers[section] += 1
                    found[*table, ""] = line
            elif table and (key := _KEY.match(text)):
                found.setdefault((*table, key[1]), line)
        return found
