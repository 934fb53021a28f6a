"""Gathers weights that are spelt a row a currency."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date

from streamcalc.errors import RecordError
from streamcalc.market import codec, values
from streamcalc.market.instants import Instant
from streamcalc.market.records import Weights
from streamcalc.market.values import Fields


@dataclass(slots=True)
class WeightSet:
    date: date
    symbol: str
    received: Instant | None
    line: int
    rows: list[str] = field(default_factory=list)
    weights: dict[str, object] = field(default_factory=dict)
    error: RecordError | None = None

    def spoil(self, error: RecordError, line: int) -> None:
        reason = f"line {line}: {error}. So no weight of {self.symbol} on {self.date} is used"
        self.error = self.error or RecordError(error.code, reason)

    def record(self) -> Weights:
        if self.error:
            raise self.error
        return Weights(self.date, self.symbol, codec.currency_weights(self.weights))


class WeightRows:
    """A bad row spoils its whole set, since the rest would leave a currency unhedged in silence."""

    def __init__(self) -> None:
        self._sets: dict[tuple[date, str, Instant | None], WeightSet] = {}
        self._previous: WeightSet | None = None
        self._stray: tuple[RecordError, int] | None = None

    def __iter__(self) -> Iterator[WeightSet]:
        return iter(self._sets.values())

    def add(self, fields: Fields, received: Instant | None, line: int, text: str) -> None:
        key = values.day(fields, "date"), values.text(fields, "symbol"), received
        group = self._previous = self._sets.setdefault(key, WeightSet(*key, line))
        group.rows.append(text.strip())
        if self._stray:
            group.spoil(*self._stray)
            self._stray = None
        try:
            currency = values.currency(values.text(fields, "currency"))
            weight = values.number(values.required(fields, "weight"), "weight")
            if group.weights.setdefault(currency, weight) != weight:
                raise RecordError("bad_field", f"it gives {currency} a second, different weight")
        except RecordError as error:
            group.spoil(error, line)

    def add_stray(self, error: RecordError, line: int) -> None:
        """A row that does not show its set may belong to either neighbour's."""
        self._stray = error, line
        if self._previous:
            self._previous.spoil(error, line)
