"""A table as rows of text, whether it was saved as delimited text or as Parquet."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple, Protocol, TypeAlias

from streamcalc.errors import InputError
from streamcalc.inputs.tables.numbers import readings
from streamcalc.inputs.tables.stamps import looks_like_stamp
from streamcalc.inputs.tables.words import role_of
from streamcalc.inputs.text import LONG_FILE, Chunk, TextFile
from streamcalc.inputs.unpacking import MOST_EXPANSION, Source

if TYPE_CHECKING:
    import polars as pl

HEAD = 400  # rows, in which the table must begin
MOST_COLUMNS = 20_000

_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_LONGEST_CELL = 20  # lines
_LARGEST_HEAD = 4_000_000  # characters
_CELLS_A_BATCH = 1_000_000


class Line(NamedTuple):
    number: int
    cells: list[str]
    text: str

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


# Gives some rows of a part of a table by their places in it, or with None all of them.
Lines: TypeAlias = Callable[[Sequence[int] | None], Iterator[Line]]


class Grid(Protocol):
    kind: str
    delimiter: str

    @property
    def is_long(self) -> bool: ...

    def rows(self) -> Iterator[Line]:
        """From the start, each time that it is called."""


def head_of(grid: Grid) -> list[Line]:
    head, size = [], 0
    for row in islice(grid.rows(), HEAD):
        head.append(row)
        if (size := size + len(row.text)) > _LARGEST_HEAD:
            break
    return head


class TextGrid:
    def __init__(self, text: TextFile) -> None:
        self.text = text
        sample = [line[:2000] for _, line in islice(text.lines(), HEAD)]
        self.delimiter = _delimiter_of(sample[:30] + sample[30:][-30:])
        self.kind = f"{text.encoding.name} text with {_DELIMITERS[self.delimiter]}"

    def rows(self) -> Iterator[Line]:
        return self._rows(self.text.lines())

    @property
    def is_long(self) -> bool:
        return self.text.is_long and self.delimiter != " "

    def lines_of(self, chunk: Chunk) -> Lines:
        return lambda rows: self._rows(self.text.lines_of(chunk, rows))

    def _rows(self, lines: Iterator[tuple[int, str]]) -> Iterator[Line]:
        delimiter = self.delimiter
        ahead: list[tuple[int, str]] = []
        while found := ahead.pop(0) if ahead else next(lines, None):
            number, line = found
            if line.count('"') % 2:
                ahead += islice(lines, _LONGEST_CELL - len(ahead))
                line = _with_continuation(line, ahead, delimiter)
            yield Line(number, _split(line, delimiter), line)


def _with_continuation(line: str, ahead: list[tuple[int, str]], delimiter: str) -> str:
    """A quoted cell may hold line breaks. A stray quote must not swallow the rows after it."""
    for count, (_, following) in enumerate(ahead, start=1):
        if following.count('"') % 2:
            whole = [line, *(text for _, text in ahead[:count])]
            inside = (
                cell for text in whole[1:] for cell in text.split('"')[0].split(delimiter)[:2]
            )
            try:
                list(csv.reader(whole, delimiter=delimiter, strict=True))
            except csv.Error:
                return line
            if any(map(looks_like_stamp, inside)):
                return line
            del ahead[:count]
            return " ".join(text.strip("\n") for text in whole)
    return line


def _split(line: str, delimiter: str) -> list[str]:
    if '"' in line:
        try:
            cells = next(csv.reader([line.strip("\n")], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    elif delimiter == " ":
        return line.split()
    else:
        cells = (line := line.removesuffix("\n")).split(delimiter)
        is_padded = f" {delimiter}" in line or f"{delimiter} " in line or line != line.strip()
        if line.isprintable() and not is_padded:
            return cells
    return [cell.strip() for cell in cells]


def _delimiter_of(lines: list[str]) -> str:
    """The one that leaves the most cells that mean something. Spaces are the last resort."""
    if lines and (stated := re.fullmatch(r'"?sep=([,;\t|])"?\s*', lines[0], re.IGNORECASE)):
        return stated[1]

    def sense(delimiter: str) -> int:
        rows = (cells for line in lines if len(cells := _split(line, delimiter)) > 1)
        return sum(
            3 * looks_like_stamp(cell) or 2 * bool(role_of(cell)) or bool(readings(cell))
            for cells in rows
            for cell in cells[:12]
        )

    best = max(",;\t|", key=sense)
    return " " if sense(" ") > 3 * sense(best) else best


class ParquetGrid:
    """Its column names are line 1, as they would be in CSV."""

    kind, delimiter = "Parquet", ","

    def __init__(self, source: Source) -> None:
        self._source = source

    @property
    def is_long(self) -> bool:
        return self._source.path.stat().st_size > LONG_FILE // 20

    def rows(self) -> Iterator[Line]:
        batches, start = self.batches(), 2
        names = next(batches).columns
        yield Line(1, names, ",".join(names))
        for batch in batches:
            yield from self.lines_of(batch, start)(None)
            start += len(batch)

    def lines_of(self, batch: "pl.DataFrame", start: int) -> Lines:
        import polars as pl

        def lines(rows: Sequence[int] | None) -> Iterator[Line]:
            rows = range(len(batch)) if rows is None else rows
            for first in range(0, len(rows), HEAD):
                some = rows[first : first + HEAD]
                as_text = batch[list(some)].cast(pl.String, strict=False).fill_null("")
                for row, cells in zip(some, as_text.iter_rows(), strict=True):
                    if any(cells):
                        yield Line(start + row, [cell.strip() for cell in cells], ",".join(cells))

        return lines

    def batches(self) -> Iterator["pl.DataFrame"]:
        """An empty one, for the schema, and then the rows."""
        import polars as pl

        path, label = self._source.path, self._source.label
        try:
            scan = pl.scan_parquet(path, glob=False)
            schema = scan.collect_schema()
            plain = [pl.nth(n) for n, kind in enumerate(schema.values()) if not kind.is_nested()]
            scan, count = scan.select(plain), scan.select(pl.len()).collect().item()
            if count > max(10_000_000, MOST_EXPANSION * path.stat().st_size // 10):
                raise InputError(f"{label}: its {count:,} rows are too many for a file of its size")
            yield scan.head(0).collect()
            step = max(_CELLS_A_BATCH // max(len(plain), 1), 1)
            for start in range(0, count, step):
                yield scan.slice(start, step).collect()
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
            cause = str(error).partition("\n")[0]
            raise InputError(f"{label}: the Parquet file cannot be read: {cause}") from None
