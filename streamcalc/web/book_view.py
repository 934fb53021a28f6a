"""The whole book as the dashboard shows it. A demo, a replay and a worker each fill one."""

import asyncio
import datetime as dt
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from streamcalc.book.book import Book, Published
from streamcalc.engine.calculator import Calculator
from streamcalc.engine.closing.standing import Standing
from streamcalc.engine.frame import Frame
from streamcalc.engine.marking.hedged_kernel import Floats
from streamcalc.engine.marking.outlook import Outlook
from streamcalc.engine.published import IndexStatus, Level, Output, to_fields
from streamcalc.indices.equity.index import Variant
from streamcalc.indices.hedged.position import RATIOS
from streamcalc.market.instants import SECOND, Instant, rfc3339
from streamcalc.outputs.destination import Destination
from streamcalc.web.feed import EventFeed
from streamcalc.web.series import COLUMNS, DailySeries, IntradaySeries
from streamcalc.web.views import Charts, IndexDetail, IndexRow, PastReset, ResetState

_FINE = ("indicative", "closed", "pending")
_RESETS_KEPT = 1_000  # of each index, in a small book


class BookView(Destination):
    """Takes each frame's output, and reads the rest from the calculator that made it."""

    def __init__(self, book: Book, now: Callable[[], Instant] | None = None) -> None:
        self.book = book
        self.events = EventFeed()
        self.trouble: str | None = None  # why it is not being kept up to date
        self.version = 0
        self.changed = asyncio.Event()  # is set, and replaced, at each frame
        self.levels: dict[str, tuple[int, Instant, Level]] = {}  # behind their version and time
        self._now = now
        self._timetable = book.settings.timetable()
        self._places = {index.id: place for place, index in enumerate(book.published)}
        self._words = [
            f"{i.id} {i.method} {i.currency} {i.underlying}".casefold() for i in book.published
        ]
        self._daily, self._intraday = (
            DailySeries(len(book.published)),
            IntradaySeries(len(book.published)),
        )
        most = max(min(_RESETS_KEPT, 500_000 // len(book.published)), 10)
        self._resets: dict[str, deque[PastReset]] = defaultdict(lambda: deque(maxlen=most))
        self._calculator = Calculator(book)
        self._frame_time: Instant | None = None
        self._outlook: Outlook | None = None
        self._order: list[int] | None = None
        self._row_places: tuple[object, list[int]] = None, []

    @property
    def time(self) -> Instant | None:
        return self._now() if self._now else self._frame_time

    def follow(self, calculator: Calculator, time: Instant | None) -> None:
        """Looks at a calculator that has moved on."""
        self._calculator, self._frame_time = calculator, time
        self._outlook = self._order = None
        self.version += 1
        self.changed.set()
        self.changed = asyncio.Event()

    def take(self, frame: Frame, output: Output) -> None:
        self.follow(self._calculator, frame.time)
        for level in output.levels:
            self.levels[level.index] = self.version, frame.time, level
        if output.levels:
            self._intraday.put(frame.day, frame.time, self._by_place())
        for close in output.closes:
            self._daily.put(
                close.date, self._places[close.index], (getattr(close, c) for c in COLUMNS)
            )
        for event in output.events:
            self.recall("events", to_fields(event))

    def recall(self, topic: str, record: Mapping[str, Any]) -> None:
        """Takes a close or an event in its published form."""
        if (place := self._places.get(record["index"])) is None:
            return
        day = dt.date.fromisoformat(record["date"])
        if topic == "closes":
            self._daily.put(day, place, (record.get(column) for column in COLUMNS))
            return
        self.events.post(record)
        if record["type"].startswith("reset") and record["cause"] not in ("base", "daily"):
            resets, reset = self._resets[record["index"]], PastReset(day, record["cause"])
            if reset in resets:
                resets.remove(reset)
            if record["type"] == "reset":
                resets.append(reset)

    def __contains__(self, index_id: str) -> bool:
        return index_id in self._places

    def find(self, search: str = "") -> list[str]:
        """Ids that match every word: nearest to a threshold first, then any that are in trouble."""
        if self._order is None:
            urgency = np.array([-1.0 - (self._status(i.id) in _FINE) for i in self.book.published])
            outlook = self._look()
            used = np.fmax(*(outlook.used[name] for name in RATIOS))
            places = self._places_of(outlook)
            urgency[places] = np.fmax(used, urgency[places])
            self._order = np.argsort(-urgency, kind="stable").tolist()
        words = search.casefold().split()
        matches = (place for place in self._order if all(w in self._words[place] for w in words))
        return [self.book.published[place].id for place in matches]

    def row(self, index_id: str) -> IndexRow:
        index, standing = self._index(index_id), self._standing(index_id)
        place = index.place if isinstance(index, Variant) else 0
        closes = [(self._timetable.end_of(c.date), c.levels[place]) for c in standing.recent[-2:]]
        if self._has_level_since_close(index_id):
            closes.append((self.levels[index_id][1], self.levels[index_id][2].level))
        time, level = closes[-1] if closes else (None, None)
        now, lacks = self.time, f"It lacks {'; '.join(standing.lacks)}." if standing.lacks else None
        return IndexRow(
            *(index.id, index.method, index.currency, index.underlying),
            time=None if time is None else rfc3339(time),
            level=level,
            decimals=index.decimals,
            change=closes[-1][1] / closes[-2][1] - 1 if len(closes) > 1 else None,
            age=None if time is None or now is None else max(now - time, 0) / SECOND,
            status=self._status(index_id),
            trouble=standing.fault or lacks,
            gauges=self._look().gauges(index_id) if index_id in self._look().rows else (),
        )

    def detail(self, index_id: str) -> IndexDetail:
        index, standing = self._index(index_id), self._standing(index_id)
        row = self.row(index_id)
        fields = {name: getattr(row, name) for name in IndexRow.__slots__}
        fields["thresholds"] = index.thresholds
        if isinstance(index, Variant):
            composition = self._calculator.composition(index.underlying)
            return IndexDetail(**fields, reset_state=None, resets_now=(), composition=composition)
        open_day = self._calculator.marker.marks.session.date
        if (state := standing.held_through(open_day)) is None:
            return IndexDetail(**fields, reset_state=None, resets_now=())
        tomorrow, outlook = index.schedule.day_after(state.date), self._look()
        reset_state = ResetState(
            state.date,
            index.schedule.period(tomorrow)[1] if index.tenor == "1M" else tomorrow,
            dict(index.exposure.weights_on(self._calculator.days.latest)),
            outlook.forwards(index_id, state),
        )
        return IndexDetail(
            **fields, reset_state=reset_state, resets_now=outlook.resets(index_id, state)
        )

    def charts(self, index_id: str) -> Charts:
        place, resets = self._places[index_id], tuple(self._resets.get(index_id, ()))
        return Charts(self._intraday.of(place), self._daily.of(place), resets)

    def counts(self) -> dict[str, int]:
        """Of the indices in each status, and of those near or beyond a threshold."""
        counts: Counter[str] = Counter(self._status(index.id) for index in self.book.published)
        used = np.fmax(*(self._look().used[name] for name in RATIOS))
        beyond = int((used > 1).sum())
        near = int((used >= self.book.settings.warn_at).sum()) - beyond
        return {"indices": len(self.book.published), "near": near, "beyond": beyond, **counts}

    def _index(self, index_id: str) -> Published:
        return self.book.published[self._places[index_id]]

    def _standing(self, index_id: str) -> Standing[Any]:
        return self._calculator.closes.standing_of(self._index(index_id))

    def _status(self, index_id: str) -> IndexStatus:
        standing = self._standing(index_id)
        if not standing.is_running:
            return "suspended" if standing.fault else "waiting" if standing.lacks else "pending"
        if self._calculator.is_stale(self._index(index_id)):
            return "stale"
        return "indicative" if self._has_level_since_close(index_id) else "closed"

    def _has_level_since_close(self, index_id: str) -> bool:
        closed, latest = self._standing(index_id).closed, self.levels.get(index_id)
        return bool(closed and latest and self._timetable.day_of(latest[1]) > closed)

    def _look(self) -> Outlook:
        self._outlook = self._outlook or self._calculator.outlook()
        return self._outlook

    def _places_of(self, outlook: Outlook) -> list[int]:
        if self._row_places[0] is not outlook.rows:  # they change only at a close
            self._row_places = outlook.rows, [self._places[name] for name in outlook.rows]
        return self._row_places[1]

    def _by_place(self) -> Floats:
        outlook, values = self._look(), np.full((len(COLUMNS), len(self.book.published)), np.nan)
        marked = outlook.marked
        columns = marked.levels, marked.equity, *(marked.ratios[name] for name in RATIOS)
        values[:, self._places_of(outlook)] = columns
        for name, level in outlook.calculated.items():
            values[0, self._places[name]] = level
        return values
