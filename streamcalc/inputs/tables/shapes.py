"""Tells what the columns of numbers are from how they lie to each other, with no heading's help."""

from collections.abc import Callable, Sequence

from streamcalc.inputs.tables.grid import Line
from streamcalc.inputs.tables.numbers import roughly

_WIDEST_SPREAD, _WIDEST_BAR = 1.01, 2.0


class Shape:
    def __init__(self, sample: Sequence[Line], columns: Sequence[int]) -> None:
        self._columns = columns
        rows = ([roughly(row.cell(column)) for column in columns[:12]] for row in sample[:100])
        self._rows = [[n or 0.0 for n in row] for row in rows if row and row[0]]

    def bars(self) -> dict[str, int] | None:
        """Open, high, low and close, or those of the bid and then of the ask."""
        if not self._is_bar(0):
            return None
        for start in 4, 5:  # a size may come between
            if self._is_bar(start) and self._is_spread(3, start + 3):
                return {"bid": self._columns[3], "ask": self._columns[start + 3]}
        return {"value": self._columns[3]}

    def prices(self) -> dict[str, int] | None:
        """Bars, a bid and an ask, or a value, alone or before those. The rest must be sizes."""
        if bars := self.bars():
            return bars
        columns = self._columns
        for bid, ask in (0, 1), (1, 0):
            if self._is_spread(bid, ask) and self._are_sizes(2):
                return {"bid": columns[bid], "ask": columns[ask]}
        if self._is_spread(1, 2) and self._are_sizes(3) and self._mostly(_is_within_quote):
            return {"value": columns[0]}
        return {"value": columns[0]} if columns and self._are_sizes(1) else None

    def _is_bar(self, start: int) -> bool:
        def fits(row: list[float]) -> bool:
            first, high, low, last = row[start : start + 4]
            return low <= min(first, last) and max(first, last) <= high <= low * _WIDEST_BAR

        return len(self._columns) >= start + 4 and self._mostly(fits)

    def _is_spread(self, bid: int, ask: int) -> bool:
        return len(self._columns) > max(bid, ask) and self._mostly(
            lambda row: row[bid] <= row[ask] <= row[bid] * _WIDEST_SPREAD
        )

    def _are_sizes(self, start: int) -> bool:
        """They are not near the prices, and are whole unless they follow a bid and an ask."""

        def fits(row: list[float]) -> bool:
            return all(
                not 0.8 < size / row[0] < 1.25 and (start > 1 or size.is_integer())
                for size in row[start:]
            )

        return len(self._columns) == start or self._mostly(fits)

    def _mostly(self, fits: Callable[[list[float]], bool]) -> bool:
        return sum(map(fits, self._rows)) >= 0.75 * len(self._rows) > 0


def _is_within_quote(row: list[float]) -> bool:
    return row[1] <= row[0] <= row[2]
