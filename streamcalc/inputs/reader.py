"""Reads one input file, giving its records, its rejects and how it was understood."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from typing import NamedTuple, TypeAlias

from streamcalc.engine.published import Reject
from streamcalc.errors import InputError, RecordError
from streamcalc.inputs import decoding
from streamcalc.inputs.hints import Hints, UnsettledError
from streamcalc.inputs.inputs import JSON_LINES_SUFFIXES, InputFile
from streamcalc.inputs.json_records import read_json
from streamcalc.inputs.tables.grid import MOST_COLUMNS, Grid, Line, ParquetGrid, TextGrid, head_of
from streamcalc.inputs.tables.header import Header, LayoutError, NoTableError, find_header
from streamcalc.inputs.tables.holdings import HoldingsFile, date_above, is_of_holdings
from streamcalc.inputs.tables.layout import layout_of
from streamcalc.inputs.tables.names import name_of, pair_in
from streamcalc.inputs.tables.notice_rows import NoticeRows, types_in
from streamcalc.inputs.tables.row_sets import MemberRows, RowSets, WeightRows
from streamcalc.inputs.tables.spelling import Spelling
from streamcalc.inputs.tables.table import Table
from streamcalc.inputs.tables.words import FOREIGN_WORDS
from streamcalc.inputs.text import TextFile
from streamcalc.inputs.unpacking import Source, unpack
from streamcalc.market.blocks import Block, Catalogue
from streamcalc.market.extent import Heartbeat
from streamcalc.market.instants import Instant
from streamcalc.market.records import Record
from streamcalc.market.values import Fields, NoZoneError


class Row(NamedTuple):
    record: Record | Heartbeat
    received: Instant | None
    line: int


@dataclass(slots=True)
class Reading:
    """How a file, a sheet or a member of an archive was understood.

    It comes before its rows, and is complete after them. `assumed` is what every command repeats.
    """

    label: str
    form: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)
    is_newest_first: bool = False
    is_left_out: bool = False
    records: int = 0
    rejected: int = 0


Item: TypeAlias = Reading | Row | Block | Reject
_Items: TypeAlias = Iterator[Row | Block | Reject]
_Fields: TypeAlias = Iterable[tuple[Line, Fields | RecordError] | Block]


def read_file(file: InputFile, hints: Hints, catalogue: Catalogue | None = None) -> Iterator[Item]:
    """Raises an `InputError` if the file as a whole cannot be understood.

    With a `catalogue`, most records of a long file may come in blocks.
    """
    sheets: list[str] = []
    was_read = False
    for source in unpack(file.path):
        name, fallback = file.name, file.fallback_name or source.sheet
        if source.sheet is not None:
            sheets.append(source.sheet)
            if name in source.sheets and name != source.sheet:
                continue
        reading = Reading(source.label, list(source.wrapping))
        asked, found = name_of(name).pair if name else None, pair_in(source.name)
        if asked and found not in (None, asked):
            is_member = bool({"zip", "tar"} & {*source.wrapping})
            outcome = "so it is left out" if is_member else f"but it is taken as {asked}"
            reading.assumed.append(f"Its name says {found}, {outcome}.")
            if is_member:
                yield replace(reading, is_left_out=True)
                continue
        try:
            items = _Job(reading, hints, name, fallback, catalogue).read(source)
            first = next(items, None)
            is_a_year = bool(source.sheet and source.sheet.isdigit())
            if was_read and name and source.sheet is not None and not is_a_year:
                raise InputError(
                    f"{file.path}: several sheets hold data ({', '.join(sheets)}), and {name} is "
                    "none of them. Give it without NAME=, or with a sheet's title as the NAME."
                )
            was_read = True
            yield reading
            if first is not None:
                yield first
            yield from items
        except (LayoutError, UnsettledError) as error:
            if not (isinstance(error, NoTableError) and (file.is_optional or source.sheet)):
                line = getattr(error, "line", None)
                place = f"{source.label}, line {line}" if line else source.label
                raise InputError(f"{place}: {error}") from None
            yield Reading(
                source.label,
                assumed=["It holds no market data, and is left out."],
                is_left_out=True,
            )
    if sheets and not was_read:
        raise InputError(f"{file.path}: no sheet has a table of dates and numbers")


def _refuse_commands(head: Iterable[Line]) -> None:
    """Its columns would be taken for those of corporate actions or of prices."""
    for row in head:
        words = {cell.strip().casefold() for cell in row.cells}
        if {"time", "action", "index"} <= words and ("by" in words or "date" not in words):
            cause = "a table cannot hold commands. Put them in a JSON Lines file."
            raise LayoutError(cause, row.number)


@dataclass(frozen=True, slots=True)
class _Job:
    """The reading of one source. `fallback` names its series if nothing else does."""

    reading: Reading
    hints: Hints
    name: str | None
    fallback: str | None
    catalogue: Catalogue | None

    def read(self, source: Source) -> _Items:
        reading, hints = self.reading, self.hints
        grid: Grid
        if source.is_parquet:
            grid = ParquetGrid(source)
        else:
            words = [*FOREIGN_WORDS, *hints.symbols]
            text = TextFile(source.path, source.label, hints.encoding, words)
            start = text.start()
            is_lines = source.name.lower().endswith(JSON_LINES_SUFFIXES)
            is_list = start.startswith("[") and start[1:].lstrip()[:1] in "{]"
            is_document = is_list or start.startswith("{\n")
            if is_lines or is_document or start.startswith("{"):
                reading.form.append(f"{text.encoding.name} JSON")
                return self._decode(read_json(text, is_document, self.name, self.catalogue))
            if not start:
                raise NoTableError("the file is empty")
            grid = TextGrid(text)
        reading.form += [] if "Excel" in source.wrapping else [grid.kind]
        return self._read_grid(grid)

    def _read_grid(self, grid: Grid) -> _Items:
        head = head_of(grid)
        if any(len(row.cells) > MOST_COLUMNS for row in head):
            raise LayoutError(f"a table has at most {MOST_COLUMNS:,} columns")
        _refuse_commands(head)
        header = find_header(head)
        spelling = Spelling(grid, header, self.hints)
        if types_in(header):
            notices = NoticeRows(header, spelling, self.name)
            yield from self._read_notices(notices, spelling)
            if notices.is_mixed:
                others = (row for row in spelling.body() if not notices.type_of(row))
                yield from self._read_table(self._table(header, spelling), others)
        elif is_of_holdings(header, self.name):
            holdings = HoldingsFile(header, spelling, self.hints, self.name)
            yield from self._decode(holdings.read())
            self.reading.form.append(holdings.description)
        else:
            table = self._table(header, spelling)
            yield from self._read_table(table, self._rows(grid, table, spelling))

    def _table(self, header: Header, spelling: Spelling) -> Table:
        layout = layout_of(header, self.name, self.fallback, self.hints.column)
        is_undated = not layout.strands[0].columns.keys() & {"date", "time"}
        as_of = date_above(header, self.hints) if is_undated else None
        table = Table(layout, spelling, self.hints, self.name, as_of)
        self.reading.is_newest_first = table.is_newest_first
        self.reading.assumed += table.assumed
        return table

    def _rows(self, grid: Grid, table: Table, spelling: Spelling) -> Iterable[Line | Block]:
        if self.catalogue and grid.is_long and spelling.has_decimal_points:
            from streamcalc.inputs.tables.columnar import ColumnarReader  # polars is slow to import

            layout = table.layout
            columnar = ColumnarReader(grid, layout, table.zone, self.catalogue, table.plain_record)
            if columnar.is_suited:
                return columnar.rows(layout.header.first_line)
        return spelling.body()

    def _read_table(self, table: Table, rows: Iterable[Line | Block]) -> _Items:
        with closing(WeightRows()) as weights:
            yield from self._decode(table.read(rows), table.zone, weights, table.may_be_a_weight)
        self.reading.form += ["weights are in percent"] * weights.were_in_percent
        self.reading.form += table.description()

    def _read_notices(self, notices: NoticeRows, spelling: Spelling) -> _Items:
        with closing(MemberRows()) as members:
            rows = notices.read(spelling.body())
            yield from self._decode(rows, None, members, lambda r: notices.type_of(r) == "members")
        self.reading.form += [notices.description, *spelling.settled.values()]

    def _decode(
        self,
        rows: _Fields,
        zone: tzinfo | None = None,
        sets: RowSets | None = None,
        is_of_a_set: Callable[[Line], bool] = lambda row: False,
    ) -> _Items:
        zone, label = zone or self.hints.zone, self.reading.label
        for item in rows:
            if isinstance(item, Block):
                yield item
                continue
            row, fields = item
            try:
                if isinstance(fields, RecordError):
                    raise fields.with_traceback(None)
                received = decoding.received_of(fields, zone)
                if sets and is_of_a_set(row):
                    sets.add(fields, received, row)
                else:
                    yield Row(decoding.decode(fields, zone), received, row.number)
            except NoZoneError as error:
                advice = "Give its zone with --tz, such as --tz UTC or --tz America/New_York."
                raise LayoutError(f"{error}. {advice}", row.number) from None
            except RecordError as error:
                if sets and is_of_a_set(row):
                    sets.add_stray(error, row.number)
                yield Reject.of(error, f"{label}, line {row.number}", row.text)

        for result, received, line, text in sets or ():
            if isinstance(result, RecordError):
                yield Reject.of(result, f"{label}, line {line}", text)
            else:
                yield Row(result, received, line)
