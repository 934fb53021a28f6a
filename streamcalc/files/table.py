"""CSV whose columns are the records' own fields."""

import csv
import difflib
import re
from dataclasses import dataclass
from typing import Self

from streamcalc.errors import RecordError
from streamcalc.files.inputs import InputFile
from streamcalc.market.values import shown

_NUMBERS = ("value", "mid", "bid", "ask", "points", "weight", "rate")
_FIELDS = (
    *("type", "time", "date", "received", "symbol", "pair", "tenor", "value_date"),
    *("currency", "name", *_NUMBERS),
)
_LAYOUTS = (
    ("type", "time"),
    ("type", "date"),
    *((when, "symbol", "value") for when in ("time", "date")),
    *((when, "pair", price) for when in ("time", "date") for price in ("mid", "points")),
    *((when, "pair", "bid", "ask") for when in ("time", "date")),
    ("date", "symbol", "currency", "weight"),
    ("date", "currency", "name", "rate"),
)
_DELIMITERS = ",;\t|"
_DECIMAL_COMMA = re.compile(r"[+-]?\d*,\d+(?:[eE][+-]?\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


class HeaderError(ValueError):
    """A row does not say what the rows after it are."""

    def __init__(self, cause: str, columns: tuple[str, ...] = ()) -> None:
        super().__init__(cause)
        self.fields_named = len({*columns}.intersection(_FIELDS))


@dataclass(frozen=True, slots=True)
class Table:
    delimiter: str
    columns: tuple[str, ...]

    @classmethod
    def from_header(cls, line: str, file: InputFile) -> Self:
        delimiter = max(_DELIMITERS, key=line.count)
        try:
            cells = _split(line, delimiter)
        except RecordError as error:
            raise HeaderError(str(error)) from None
        spelt = (re.sub(r"[\s-]+", "_", cell.lower()) for cell in cells)
        columns = tuple(file.other_names.get(column, column) for column in spelt)
        for field in _FIELDS:
            if columns.count(field) > 1:
                raise HeaderError(f"the column {field} appears twice", columns)

        if file.name and {"symbol", "pair"}.intersection(columns):
            raise HeaderError("the file names its own series, so give it without NAME=", columns)

        present = {*columns, "symbol", "pair"} if file.name or file.fallback_name else set(columns)
        if not any(present.issuperset(layout) for layout in _LAYOUTS):
            raise HeaderError(_what_is_missing(line, columns, present), columns)
        # Other columns are ignored, but ignoring one of these two would change the numbers.
        for field in {"tenor", "received"}.difference(columns):
            if near := difflib.get_close_matches(field, columns, cutoff=0.7):
                raise HeaderError(
                    f"unknown column {shown(near[0])}. Did you mean {field}?", columns
                )
        return cls(delimiter, columns)

    @property
    def has_only_weights(self) -> bool:
        return "weight" in self.columns and not {"type", "value", "pair", "rate"} & {*self.columns}

    def is_blank(self, line: str) -> bool:
        return not line.strip(f'{self.delimiter}" \t\n\x1a')

    def fields(self, line: str) -> dict[str, object]:
        cells = _split(line, self.delimiter)
        if any(cells[len(self.columns) :]):
            raise RecordError(
                "bad_row", f"it has {len(cells)} cells under {len(self.columns)} columns"
            )
        fields = {name: cell for name, cell in zip(self.columns, cells, strict=False) if cell}
        if len(cells) < len(self.columns) and "tenor" in self.columns[len(cells) :]:
            raise RecordError("bad_row", "it ends before its tenor")
        if self.delimiter != "," and "," in line:
            for name in fields.keys() & _NUMBERS:
                fields[name] = self._with_decimal_point(name, fields[name])
        return {**fields}

    def _with_decimal_point(self, name: str, cell: str) -> str:
        if self.delimiter != ";" and _MAYBE_THOUSANDS.fullmatch(cell):
            raise RecordError("bad_number", f"the comma in {name} {cell} may mark thousands or not")
        return cell.replace(",", ".") if _DECIMAL_COMMA.fullmatch(cell) else cell


def _split(line: str, delimiter: str) -> list[str]:
    # A row at a time, so that one stray quote cannot swallow the rows after it.
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    try:
        row = next(csv.reader([line.strip("\n")], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise RecordError("bad_row", f"it is not CSV: {error}") from None
    return [cell.strip() for cell in row]


def _what_is_missing(line: str, columns: tuple[str, ...], present: set[str]) -> str:
    nearest = max(_LAYOUTS[2:], key=lambda layout: len(present.intersection(layout)) / len(layout))
    missing = [field for field in nearest if field not in present]
    said = f"the header {shown(line.strip())} is not a known layout."
    if len(missing) == len(nearest):
        return f"{said} The first row must name the columns, such as time,symbol,value."
    said += f" The nearest is {','.join(nearest)}, which also needs {' and '.join(missing)}."
    if missing in (["symbol"], ["pair"]):
        return f"{said} Add that column, or name the series as NAME=FILE."
    if near := difflib.get_close_matches(missing[0], set(columns).difference(_FIELDS), n=1):
        return f"{said} Is {shown(near[0])} meant for {missing[0]}?"
    return said
