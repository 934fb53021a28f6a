"""Places local times in the hour that a clock change repeats, by their order in the file."""

import datetime as dt
from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field


def is_repeated(local: dt.datetime, zone: dt.tzinfo) -> bool:
    first, second = zone.utcoffset(local), zone.utcoffset(local.replace(fold=1))
    return first is not None and second is not None and first > second


@dataclass(slots=True)
class _Steps:
    """The first lines on which a sequence of times went on, went back or stood still."""

    last: dt.datetime | None = None
    lines: dict[int, list[int]] = field(default_factory=lambda: {1: [], -1: [], 0: []})

    def add(self, line: int, time: dt.datetime) -> int:
        last, self.last = self.last, time
        if last is None:
            return 0
        way = (time > last) - (time < last)
        self.lines[way] = [*self.lines[way], line][:2]
        return way

    def turn(self, way: int, is_one_series: bool) -> int | None:
        """The line on which the hour starts again, if just one could be."""
        turns = self.lines[-way]
        if is_one_series and not turns and not self.lines[way]:  # hourly bars
            turns = self.lines[0]
        return turns[0] if len(turns) == 1 else None


class RepeatedHours:
    def __init__(self, times: Iterable[tuple[int, Hashable, dt.datetime]], zone: dt.tzinfo) -> None:
        """`times` are all those of the file, each behind its line and its series."""
        self._zone = zone
        self._steps: dict[tuple[dt.date, Hashable], _Steps] = defaultdict(_Steps)
        whole, drift = _Steps(), 0
        for line, series, time in times:
            drift += whole.add(line, time)
            if is_repeated(time, zone):
                self._steps[time.date(), None].add(line, time)
                self._steps[time.date(), series].add(line, time)
        self._way = -1 if drift < 0 else 1

    def place(self, line: int, series: Hashable, time: dt.datetime) -> dt.datetime:
        """With its offset, or as it was if the order does not tell."""
        turn = self._steps[time.date(), None].turn(self._way, is_one_series=False)
        turn = turn or self._steps[time.date(), series].turn(self._way, is_one_series=True)
        if turn is None:
            return time
        is_second = (line >= turn) == (self._way == 1)
        offset = self._zone.utcoffset(time.replace(fold=is_second))
        assert offset is not None
        return time.replace(tzinfo=dt.timezone(offset))
