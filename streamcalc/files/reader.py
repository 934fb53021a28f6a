"""Reads one file of records, giving the good ones and the rejects together."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date, tzinfo
from itertools import chain
from typing import NamedTuple

from streamcalc.engine.outputs import Reject
from streamcalc.errors import InputError, RecordError
from streamcalc.files.inputs import JSON_LINES_SUFFIXES, InputFile
from streamcalc.files.table import HeaderError, Table
from streamcalc.files.text import read_lines
from streamcalc.market import codec, values
from streamcalc.market.currencies import names_a_pair
from streamcalc.market.extent import Heartbeat
from streamcalc.market.instants import Instant
from streamcalc.market.records import Record, Weights
from streamcalc.market.values import Fields, NoZoneError


class Row(NamedTuple):
    record: Record | Heartbeat
    received: Instant | None
    line: int


@dataclass(slots=True)
class _WeightRows:
    """One set of weights, spelt a row a currency."""

    line: int
    rows: list[str] = field(default_factory=list)
    weights: dict[str, object] = field(default_factory=dict)
    error: RecordError | None = None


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
        yield from _Decoder(file, zone).rows(chain([first], lines), codec.fields_of_json)
    else:
        try:
            table = Table.from_header(first[1], is_named=file.name is not None)
        except HeaderError as error:
            raise InputError(f"{file.path}, line {first[0]}: {error}") from None
        # Files that were joined end to end repeat their header.
        body = (row for row in lines if row[1] != first[1] and not table.is_blank(row[1]))
        yield from _Decoder(file, zone).rows(body, table.fields)


class _Decoder:
    def __init__(self, file: InputFile, zone: tzinfo | None) -> None:
        self._file = file
        self._zone = zone
        self._weights: dict[tuple[date, str, Instant | None], _WeightRows] = {}

    def rows(
        self, lines: Iterable[tuple[int, str]], fields_of: Callable[[str], Fields]
    ) -> Iterator[Row | Reject]:
        for number, line in lines:
            try:
                fields = fields_of(line)
                if self._file.name is not None:
                    fields = _named(fields, self._file.name)
                received = codec.received_of(fields, self._zone)
                if "currency" in fields and _is_weight_row(fields):
                    self._add_weight(fields, received, number, line)
                else:
                    yield Row(codec.decode(fields, self._zone), received, number)
            except NoZoneError as error:
                raise InputError(
                    f"{self._source(number)}: {error}. "
                    "Give its zone with --tz, such as --tz UTC or --tz America/New_York."
                ) from None
            except RecordError as error:
                yield Reject.of(error, self._source(number), line)
        yield from self._weight_sets()

    def _add_weight(self, fields: Fields, received: Instant | None, number: int, line: str) -> None:
        key = values.day(fields, "date"), values.text(fields, "symbol"), received
        group = self._weights.setdefault(key, _WeightRows(number))
        group.rows.append(line.strip())
        try:
            currency = values.currency(values.text(fields, "currency"))
            weight = values.number(values.required(fields, "weight"), "weight")
            if group.weights.setdefault(currency, weight) != weight:
                raise RecordError("bad_field", f"it gives {currency} a second, different weight")
        except RecordError as error:
            # Using the other rows would leave this currency unhedged, in silence.
            reason = f"line {number}: {error}. None of that day's weights are used"
            group.error = group.error or RecordError(error.code, reason)

    def _weight_sets(self) -> Iterator[Row | Reject]:
        for (day, symbol, received), group in self._weights.items():
            try:
                if group.error:
                    raise group.error
                record = Weights(day, symbol, codec.currency_weights(group.weights))
                yield Row(record, received, group.line)
            except RecordError as error:
                yield Reject.of(error, self._source(group.line), "\n".join(group.rows))

    def _source(self, line: int) -> str:
        return f"{self._file.path}, line {line}"


def _is_weight_row(fields: Fields) -> bool:
    if "weights" in fields:
        return False
    implied = "type" not in fields and "symbol" in fields and "value" not in fields
    return implied or codec.type_of(fields) == "weights"


def _named(fields: Fields, name: str) -> Fields:
    """The fields, with the series that the command line gave to a file that names none."""
    if "symbol" in fields or "pair" in fields:
        raise RecordError("bad_field", f"it names its own series, so it cannot be named {name}")
    pair, _, tenor = name.partition(":")
    if not names_a_pair(pair) and ("value" in fields or "currency" in fields):
        return {**fields, "symbol": name}
    return {"pair": pair, "tenor": tenor or None, "mid": fields.get("value"), **fields}
