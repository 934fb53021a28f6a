"""Gathers records that are spelt over several rows, wherever in the file those are."""

import unicodedata
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator
from datetime import date
from itertools import groupby, islice
from typing import Any, ClassVar, NamedTuple

from streamcalc.errors import RecordError
from streamcalc.inputs import decoding_notices as notices
from streamcalc.inputs.spill import Spill
from streamcalc.inputs.tables.grid import Line
from streamcalc.inputs.tables.numbers import divided
from streamcalc.market import values
from streamcalc.market.arithmetic import ordered_sum
from streamcalc.market.instants import DAWN, Instant
from streamcalc.market.records import Currency, Dated, Member, Members, Weights
from streamcalc.market.values import Fields

_ROWS_QUOTED, _MOST_ROWS = 100, 2 * notices.MOST_MEMBERS
_IN_PERCENT = (20, 100 * values.LARGEST_TOTAL_WEIGHT)  # what a set of weights then adds up to


class _SetOf(NamedTuple):
    date: date
    name: str  # folded, or one row that is typed in another case would leave its set
    received: Instant


class _Row(NamedTuple):
    key: _SetOf
    line: int
    text: str
    name: str = ""
    part: tuple[Any, ...] = ()  # of the record. The first of it is what the row is about.
    error: tuple[str, ...] = ()  # its code and its reason


class RowSet(NamedTuple):
    result: Dated | RecordError
    received: Instant | None
    line: int
    text: str


class RowSets(ABC):
    """A bad row spoils its whole set, since the rest would pass for all of it."""

    _noun: ClassVar[str]  # for a row
    _named_by: ClassVar[str]  # the field

    def __init__(self) -> None:
        self._rows: Spill[_Row] = Spill()
        self._previous: _SetOf | None = None
        self._stray: tuple[RecordError, int] | None = None

    def __iter__(self) -> Iterator[RowSet]:
        for key, rows in groupby(self._rows, key=lambda row: row.key):
            yield self._gathered(key, list(islice(rows, _MOST_ROWS + 1)))

    def add(self, fields: Fields, received: Instant | None, row: Line) -> None:
        day, name = values.day(fields, "date"), values.text(fields, self._named_by)
        folded = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
        own = self._previous = _SetOf(day, folded, DAWN if received is None else received)
        if self._stray:
            self._spoil(own, *self._stray)
            self._stray = None
        try:
            self._rows.add(_Row(own, row.number, row.text.strip()[:200], name, self._read(fields)))
        except RecordError as error:
            self._spoil(own, error, row.number, row.text.strip()[:200])

    def add_stray(self, error: RecordError, line: int) -> None:
        """A row that does not show its set may belong to either neighbour's."""
        if self._previous and not self._stray:
            self._spoil(self._previous, error, line)
        self._stray = error, line

    def close(self) -> None:
        self._rows.close()

    @abstractmethod
    def _read(self, fields: Fields) -> tuple[Any, ...]: ...

    @abstractmethod
    def _build(self, day: date, name: str, parts: list[Any]) -> Dated: ...

    def _spoil(self, key: _SetOf, error: RecordError, line: int, text: str = "") -> None:
        self._rows.add(_Row(key, line, text, error=(error.code, str(error))))

    def _gathered(self, key: _SetOf, rows: list[_Row]) -> RowSet:
        result: Dated | RecordError
        try:
            parts = self._parts(key, rows)
            name = Counter(row.name for row in rows).most_common(1)[0][0]
            result = self._build(key.date, name, parts)
        except RecordError as error:
            result = error
        text = "\n".join(row.text for row in rows[:_ROWS_QUOTED] if row.text)
        return RowSet(result, None if key.received == DAWN else key.received, rows[0].line, text)

    def _parts(self, key: _SetOf, rows: list[_Row]) -> list[Any]:
        if len(rows) > _MOST_ROWS:
            raise RecordError("too_long", f"its set, of {key.date}, has over {_MOST_ROWS:,} rows")
        parts: dict[str, tuple[Any, ...]] = {}
        for row in rows:
            error = row.error
            if not error and parts.setdefault(row.part[0], row.part) != row.part:
                error = "bad_field", f"it gives {row.part[0]} a second, different {self._noun}"
            if error:
                outcome = f"So no {self._noun} of its set, of {key.date}, is used"
                raise RecordError(error[0], f"line {row.line}: {error[1]}. {outcome}")
        return list(parts.values())


class WeightRows(RowSets):
    _noun, _named_by = "weight", "symbol"
    were_in_percent = False

    def _read(self, fields: Fields) -> tuple[Currency, float]:
        currency = values.currency(values.text(fields, "currency"))
        return currency, values.number(values.required(fields, "weight"), "weight")

    def _build(self, day: date, name: str, parts: list[tuple[Currency, float]]) -> Weights:
        weights = dict(parts)
        if _IN_PERCENT[0] < ordered_sum(weights.values()) <= _IN_PERCENT[1]:
            self.were_in_percent = True
            weights = {code: divided(weight, 100) for code, weight in weights.items()}
        return Weights(day, name, values.currency_weights(weights))


class MemberRows(RowSets):
    _noun, _named_by = "row", "index"

    def _read(self, fields: Fields) -> Member:
        return notices.decode_member(fields)

    def _build(self, day: date, name: str, parts: list[Member]) -> Members:
        return notices.members_of(day, name, parts)
