"""Gathers weights that are spelt a row a currency."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import date
from itertools import groupby
from typing import NamedTuple

from streamcalc.errors import RecordError
from streamcalc.files.spill import Spill
from streamcalc.files.tables.numbers import divided
from streamcalc.market import codec, values
from streamcalc.market.instants import DAWN, Instant
from streamcalc.market.records import Weights
from streamcalc.market.values import Fields

_IN_PERCENT = (20, 100 * codec.LARGEST_TOTAL_WEIGHT)  # what a set then adds up to
_ROWS_QUOTED = 100


class SetOf(NamedTuple):
    date: date
    symbol: str  # folded, or one row that is typed in another case would leave its set
    received: Instant


class _Row(NamedTuple):
    key: SetOf
    line: int
    text: str
    symbol: str = ""
    currency: str = ""
    weight: float = 0.0
    error: tuple[str, ...] = ()  # its code and its reason


class WeightSet(NamedTuple):
    result: Weights | RecordError
    received: Instant | None
    line: int
    text: str


class WeightRows:
    """A bad row spoils its whole set, since the rest would leave a currency unhedged in silence."""

    def __init__(self) -> None:
        self._rows: Spill[_Row] = Spill()
        self._previous: SetOf | None = None
        self._stray: tuple[RecordError, int] | None = None
        self.were_in_percent = False

    def __iter__(self) -> Iterator[WeightSet]:
        return (self._gathered(*group) for group in groupby(self._rows, key=lambda row: row.key))

    def add(self, fields: Fields, received: Instant | None, line: int, text: str) -> None:
        day, symbol = values.day(fields, "date"), values.text(fields, "symbol")
        folded = unicodedata.normalize("NFKC", symbol).casefold().rstrip(".")
        key = self._previous = SetOf(day, folded, DAWN if received is None else received)
        if self._stray:
            self._spoil(key, *self._stray)
            self._stray = None
        try:
            currency = values.currency(values.text(fields, "currency"))
            weight = values.number(values.required(fields, "weight"), "weight")
            self._rows.add(_Row(key, line, text.strip()[:200], symbol, currency, weight))
        except RecordError as error:
            self._spoil(key, error, line, text.strip()[:200])

    def add_stray(self, error: RecordError, line: int) -> None:
        """A row that does not show its set may belong to either neighbour's."""
        if self._previous and not self._stray:
            self._spoil(self._previous, error, line)
        self._stray = error, line

    def close(self) -> None:
        self._rows.close()

    def _spoil(self, key: SetOf, error: RecordError, line: int, text: str = "") -> None:
        self._rows.add(_Row(key, line, text, error=(error.code, str(error))))

    def _gathered(self, key: SetOf, rows: Iterable[_Row]) -> WeightSet:
        weights: dict[str, float] = {}
        quoted: list[_Row] = []
        spellings: Counter[str] = Counter()
        result: Weights | RecordError | None = None
        for row in rows:
            quoted += [row] * (len(quoted) < _ROWS_QUOTED)
            spellings[row.symbol] += bool(row.symbol)
            error = row.error
            if not error and weights.setdefault(row.currency, row.weight) != row.weight:
                error = "bad_field", f"it gives {row.currency} a second, different weight"
            if error and not result:
                outcome = f"So no weight of its set, of {key.date}, is used"
                result = RecordError(error[0], f"line {row.line}: {error[1]}. {outcome}")
        if _IN_PERCENT[0] < sum(weights.values()) <= _IN_PERCENT[1]:
            self.were_in_percent = True
            weights = {code: divided(weight, 100) for code, weight in weights.items()}
        symbol = spellings.most_common(1)[0][0]
        try:
            result = result or Weights(key.date, symbol, codec.currency_weights(weights))
        except RecordError as failure:
            result = failure
        text = "\n".join(row.text for row in quoted if row.text)
        return WeightSet(
            result, None if key.received == DAWN else key.received, quoted[0].line, text
        )
