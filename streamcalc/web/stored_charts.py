"""An index's charts, with what the store has beyond this process's memory."""

import datetime as dt
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import TYPE_CHECKING

from streamcalc.errors import StreamcalcError
from streamcalc.market.instants import NEVER, rfc3339
from streamcalc.outputs.store.bars import Bar, instant_at
from streamcalc.outputs.store.records import Selection
from streamcalc.web.book_view import BookView
from streamcalc.web.chart_marks import ChartMarks
from streamcalc.web.series import COLUMNS, Chart
from streamcalc.web.views import Charts

if TYPE_CHECKING:
    from streamcalc.outputs.store.history import History

# A page asks every second, and whatever is newer than this is in memory.
_KEPT_SECONDS = 10.0
_MOST_KEPT = 16
_MOST_MARKS = 30_000
_NO_CHARTS = Charts(Chart.of({}), Chart.of({}), (), None, (), None)


@dataclass(frozen=True, slots=True)
class _Stored:
    expires: float
    closes: Mapping[str, Sequence[float | None]]
    marks: ChartMarks
    bars: list[Bar]
    lateness: str | None


class StoredCharts:
    def __init__(self, view: BookView, history: "History") -> None:
        self._view, self._history = view, history
        self._kept: dict[tuple[str, dt.date | None], _Stored] = {}

    async def of(self, index_id: str, day: dt.date | None) -> Charts:
        """Where both have a point, that in memory is the newer."""
        own = self._view.charts(index_id) if index_id in self._view else _NO_CHARTS
        if day and day != own.day:
            own = replace(own, intraday=Chart.of({}), day=day)
        try:
            stored = await self._stored(index_id, own.day)
        except StreamcalcError as trouble:
            return replace(own, store_trouble=str(trouble))
        restated = {each.date: each for each in (*stored.marks.restated, *own.restated)}
        closes = {**stored.closes, **own.daily.points()}
        for close in (each for each in restated.values() if each.is_withdrawn):
            closes.pop(str(close.date), None)
        return replace(
            own,
            intraday=_continued(stored.bars, own.intraday),
            daily=Chart.of(dict(sorted(closes.items()))),
            resets=tuple(
                sorted({*stored.marks.resets, *own.resets}, key=attrgetter("date", "cause"))
            ),
            restated=tuple(restated[day] for day in sorted(restated)),
            store_trouble=stored.lateness,
        )

    async def _stored(self, index_id: str, day: dt.date | None) -> _Stored:
        key, history = (index_id, day), self._history
        if (kept := self._kept.get(key)) and time.monotonic() < kept.expires:
            return kept
        values, marks = attrgetter(*COLUMNS), ChartMarks(_MOST_MARKS)
        closes = {str(c.date): values(c) for c in await history.closes(Selection(index_id))}
        for event in filter(ChartMarks.is_marked, await history.chart_events(index_id)):
            marks.take(event)
        bars = await history.bars(index_id, *self._view.span_of(day)) if day else []
        stored = _Stored(
            time.monotonic() + _KEPT_SECONDS, closes, marks, bars, await history.lateness()
        )
        self._kept = dict([*self._kept.items()][-_MOST_KEPT:]) | {key: stored}
        return stored


def _continued(bars: Sequence[Bar], chart: Chart) -> Chart:
    """A bar has no value of the underlying."""
    start = instant_at(chart.at[0]) if chart.at else NEVER
    earlier: dict[str, Sequence[float | None]] = {
        rfc3339(bar.time): (bar.close, None, bar.coverage_ratio, bar.total_value_ratio)
        for bar in bars
        if bar.time < start
    }
    return Chart.of(earlier | chart.points())
