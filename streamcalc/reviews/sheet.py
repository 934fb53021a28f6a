"""A table with a row for each key, however it was saved, read a column at a time."""

import datetime as dt
import math
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import NoReturn, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from streamcalc.errors import InputError, RecordError
from streamcalc.inputs.encodings import ENCODING_ADVICE, UNREADABLE
from streamcalc.inputs.hints import Hints, UnsettledError
from streamcalc.inputs.tables.grid import HEAD, Grid, Line, ParquetGrid, TextGrid, head_of
from streamcalc.inputs.tables.header import Header
from streamcalc.inputs.tables.numbers import is_missing
from streamcalc.inputs.tables.spelling import Spelling
from streamcalc.inputs.text import TextFile
from streamcalc.inputs.unpacking import unpack
from streamcalc.market import values
from streamcalc.market.values import LARGEST_NUMBER, bare, nearest, shown

Floats: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]
MOST_ROWS, MOST_CELLS = 200_000, 20_000_000
_NO_TEXT = {"", "-", "N/A", "n/a", "null", "NULL", "None", "nan", "NaN"}  # NA is a ticker
_Value = TypeVar("_Value")


class _Kept:
    """A grid that outlives its file."""

    is_long = False

    def __init__(self, grid: Grid, label: str) -> None:
        self.kind, self.delimiter, self._rows, cells = grid.kind, grid.delimiter, list[Line](), 0
        for row in grid.rows():
            self._rows.append(row)
            if len(self._rows) > MOST_ROWS + HEAD or (cells := cells + len(row.cells)) > MOST_CELLS:
                raise InputError(f"{label}: it is over {MOST_ROWS:,} rows or {MOST_CELLS:,} cells")

    def rows(self) -> Iterator[Line]:
        return iter(self._rows)


class Sheet:
    """Case, spaces and punctuation in a heading do not matter. Every error names its line."""

    def __init__(
        self, path: Path, key: str, hints: Hints, aliases: Mapping[str, str] | None = None
    ) -> None:
        self._aliases = {bare(alias): bare(name) for alias, name in (aliases or {}).items()}
        grid, header = self._find(path, key, hints)
        self._spelling = Spelling(grid, header, hints)
        self.headings = header.headings
        self._line = header.first_line - 1
        rows = [row for row in self._spelling.body() if not _is_aside(row, self.headings)]
        self.lines = [row.number for row in rows]
        if not rows:
            self.fail(None, "it has no rows")
        width = len(self.headings)
        for place, row in enumerate(rows):
            if len(row.cells) > width and any(row.cells[width:]):
                self.fail(place, f"it has {len(row.cells)} cells under {width} columns")
            if len(row.cells) < width and row is rows[-1] and not row.text.endswith("\n"):
                self.fail(place, f"it ends after {len(row.cells)} of its {width} cells")
        self._cells = list(zip_longest(self.headings, *(row.cells for row in rows), fillvalue=""))
        self.keys = self.texts(key, required=True)
        self._refuse_repeats(key)

    def __contains__(self, name: str) -> bool:
        return bool(self._columns(name))

    def fail(self, row: int | None, problem: str) -> NoReturn:
        line = self._line if row is None else self.lines[row]
        raise InputError(f"{self.label}, line {line}: {problem}")

    def require(self, names: Sequence[str], known: Container[str] = ()) -> None:
        for name in names:
            if name not in self:
                guess = nearest(name, (h for h in self.headings if bare(h) not in known))
                instead = guess.replace("Did you mean", "Is it meant by")
                self.fail(None, f"it has no column {name}.{instead}")

    def texts(self, name: str, required: bool = False) -> list[str]:
        cells = self._column(name)
        is_plain = (whole := "".join(cells)).isascii() and whole.isprintable() and all(cells)
        is_plain = is_plain and "#N/A" not in whole and _NO_TEXT.isdisjoint(cells)
        if is_plain and max(map(len, cells)) <= values.LONGEST_NAME:
            return list(cells)
        return self.parsed(name, lambda cell: _text(cell, name), "", required)

    def flags(self, name: str, default: bool = False) -> Flags:
        return np.array(self.parsed(name, lambda cell: values.flag({name: cell}, name), default))

    def days(self, name: str) -> list[dt.date | None]:
        def day(cell: str) -> dt.date | None:
            if is_missing(cell):
                return None
            stamp = self._spelling.stamp(cell)
            return values.day({name: stamp.isoformat()[:10] if stamp else cell}, name)

        return self.parsed(name, day, None)

    def numbers(
        self, name: str, low: float = 0, high: float = LARGEST_NUMBER, required: bool = False
    ) -> Floats:
        """NaN where there is none."""
        if name not in self and not required:
            return np.full(len(self.lines), math.nan)
        cells = self._column(name)
        try:
            if not self._spelling.has_decimal_points or "_" in "".join(cells):
                raise ValueError
            found = np.fromiter(map(float, cells), float, len(cells))
        except ValueError:
            found = np.array(self.parsed(name, lambda cell: self._number(cell, name), math.nan))
        for row in np.flatnonzero((found < low) | (found > high))[:1].tolist():
            bounds = "finite and above zero" if 0 < low < 1e-6 else f"from {low:g} to {high:g}"
            self.fail(row, f"{name} of {self.keys[row]} must be {bounds}, not {cells[row]}")
        for row in np.flatnonzero(np.isnan(found))[:1].tolist() if required else ():
            self.fail(row, f"{self.keys[row]} has no {name}")
        return found

    def parsed(
        self, name: str, parse: Callable[[str], _Value], default: _Value, required: bool = False
    ) -> list[_Value]:
        if name not in self and not required:
            return [default] * len(self.lines)
        cells, found = self._column(name), dict[str, _Value]()
        for cell in dict.fromkeys(cells):
            try:
                is_absent = cell in _NO_TEXT or cell.startswith("#N/A")
                if is_absent and required:
                    self.fail(cells.index(cell), f"it has no {name}")
                found[cell] = default if is_absent else parse(cell)
            except (RecordError, UnsettledError) as error:
                self.fail(cells.index(cell), str(error))
        return list(map(found.__getitem__, cells))

    def _find(self, path: Path, key: str, hints: Hints) -> tuple[Grid, Header]:
        for source in unpack(path):
            self.label = source.label
            grid: Grid = (
                ParquetGrid(source)
                if source.is_parquet
                else TextGrid(TextFile(source.path, source.label, hints.encoding))
            )
            for place, row in enumerate(head := head_of(grid)):
                if len(row.cells) > 1 and bare(key) in map(self._plain, row.cells):
                    header = Header(row, head[: place + 1], head[place + 1 :], None)
                    return _Kept(grid, source.label), header
        raise InputError(f"{path}, line 1: it has no column {key}")

    def _plain(self, heading: str) -> str:
        return self._aliases.get(plain := bare(heading[:200]), plain)

    def _columns(self, name: str) -> list[int]:
        exact = [n for n, heading in enumerate(self.headings) if bare(heading[:200]) == bare(name)]
        return exact or [n for n, h in enumerate(self.headings) if self._plain(h) == bare(name)]

    def _column(self, name: str) -> Sequence[str]:
        if len(columns := self._columns(name)) > 1:
            self.fail(None, f"the column {name} appears twice")
        return self._cells[columns[0]][1:] if columns else [""] * len(self.lines)

    def _number(self, cell: str, name: str) -> float:
        if is_missing(cell):
            return math.nan
        if (number := self._spelling.number(cell)) is None:
            raise RecordError("bad_number", f"{name} is not a number: {shown(cell)}")
        return number / 100 if "%" in cell else number

    def _refuse_repeats(self, key: str) -> None:
        first: dict[str, int] = {}
        for row, name in enumerate(self.keys):
            if first.setdefault(name, row) != row:
                self.fail(row, f"the {key} {name} is also on line {self.lines[first[name]]}")


def _text(cell: str, name: str) -> str:
    if UNREADABLE in cell:
        raise UnsettledError(f"{name} is not in UTF-8. {ENCODING_ADVICE}")
    return values.text({name: cell}, name)


def _is_aside(row: Line, headings: list[str]) -> bool:
    """A comment, a total, a footnote, or the header of a second file that was joined on."""
    first = row.cells[0]
    if len(row.cells) > 1 and row.cells[1]:
        return row.cells == headings
    is_prose = " " in first and not any(row.cells[1:])
    # In capitals it may be a ticker.
    is_total = first.rstrip(":") in ("Total", "total") or (
        first == "TOTAL" and not any(row.cells[1:4])
    )
    return is_prose or is_total or first.startswith("# ")
