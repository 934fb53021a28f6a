"""Reads one file of records, giving the good ones and the rejects together."""

from collections.abc import Callable, Iterable, Iterator
from datetime import tzinfo
from itertools import chain, islice
from typing import NamedTuple

from streamcalc.engine.outputs import Reject
from streamcalc.errors import InputError, RecordError
from streamcalc.files.inputs import JSON_LINES_SUFFIXES, InputFile
from streamcalc.files.table import HeaderError, Table
from streamcalc.files.text import read_lines
from streamcalc.files.weight_rows import WeightRows
from streamcalc.market import codec
from streamcalc.market.currencies import names_a_pair
from streamcalc.market.extent import Heartbeat
from streamcalc.market.instants import Instant
from streamcalc.market.records import Record
from streamcalc.market.values import Fields, NoZoneError

_LONGEST_PREAMBLE = 30  # lines


class Row(NamedTuple):
    record: Record | Heartbeat
    received: Instant | None
    line: int


def read_file(
    file: InputFile, zone: tzinfo | None, on_bytes: Callable[[int], None] = lambda count: None
) -> Iterator[Row | Reject]:
    """Raises an `InputError` if the file as a whole cannot be understood."""
    numbered = enumerate(read_lines(file.path, on_bytes), start=1)
    lines = ((number, line) for number, line in numbered if line.strip(",;\t \n\x1a"))
    is_json_lines = file.path.suffix.lower() in JSON_LINES_SUFFIXES
    first = next(lines, None)
    if first is None:
        if not is_json_lines:
            raise InputError(f"{file.path}: the file is empty")
    elif first[1].strip() in ("{", "[") or first[1].lstrip().startswith("[{"):
        raise InputError(f"{file.path}: it is one JSON document. Write one record a line.")
    elif is_json_lines or first[1].lstrip().startswith("{"):
        yield from _decode(file, zone, chain([first], lines), None)
    else:
        header, table = _find_header(file, chain([first], lines))
        # Files that were joined end to end repeat their header.
        body = (row for row in lines if row[1] != header and not table.is_blank(row[1]))
        yield from _decode(file, zone, body, table)


def _find_header(file: InputFile, lines: Iterator[tuple[int, str]]) -> tuple[str, Table]:
    """It may come after a title or some comments."""
    failures = []
    for number, line in islice(lines, _LONGEST_PREAMBLE):
        try:
            return line, Table.from_header(line, file)
        except HeaderError as error:
            failures.append((number, error))
            if error.fields_named > 1:
                break  # it is the header, and something is wrong with it
    number, failure = max(failures, key=lambda failure: failure[1].fields_named)
    raise InputError(f"{file.path}, line {number}: {failure}")


def _decode(
    file: InputFile, zone: tzinfo | None, lines: Iterable[tuple[int, str]], table: Table | None
) -> Iterator[Row | Reject]:
    """With no `table`, the lines are JSON."""
    fields_of = table.fields if table else codec.fields_of_json
    may_have_weights = table is not None and "weight" in table.columns
    has_only_weights = table is not None and table.has_only_weights
    weight_rows = WeightRows()
    for number, line in lines:
        try:
            fields = fields_of(line)
            if file.name is not None:
                fields = _named(fields, file.name)
            elif file.fallback_name is not None:
                fields = {"symbol": file.fallback_name, **fields}
            received = codec.received_of(fields, zone)
            if has_only_weights or (may_have_weights and codec.type_of(fields) == "weights"):
                weight_rows.add(fields, received, number, line)
            else:
                yield Row(codec.decode(fields, zone), received, number)
        except NoZoneError as error:
            raise InputError(
                f"{file.path}, line {number}: {error}. "
                "Give its zone with --tz, such as --tz UTC or --tz America/New_York."
            ) from None
        except RecordError as error:
            if has_only_weights or (may_have_weights and "weights" in line.lower()):
                weight_rows.add_stray(error, number)
            yield Reject.of(error, f"{file.path}, line {number}", line)

    for group in weight_rows:
        try:
            yield Row(group.record(), group.received, group.line)
        except RecordError as error:
            yield Reject.of(error, f"{file.path}, line {group.line}", "\n".join(group.rows))


def _named(fields: Fields, name: str) -> Fields:
    """The fields, with the series that the command line gave to a file that names none."""
    if "symbol" in fields or "pair" in fields:
        raise RecordError("bad_field", f"it names its own series, so it cannot be named {name}")
    pair, _, tenor = name.partition(":")
    if not names_a_pair(pair) and ("value" in fields or "weight" in fields):
        return {**fields, "symbol": name}
    return {"pair": pair, "tenor": tenor or None, "mid": fields.get("value"), **fields}
