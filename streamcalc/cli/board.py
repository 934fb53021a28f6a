"""The demo's screen: the latest level of each index, and the latest closes and events."""

import time
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from datetime import datetime
from typing import Any, TypeAlias

from rich.console import Group, RenderableType
from rich.live import Live
from rich.text import Text

from streamcalc.book.book import Book
from streamcalc.cli.terminal import out, plain_table
from streamcalc.market.instants import instant_of

Draw: TypeAlias = Callable[[str, Mapping[str, Any]], None]  # takes a topic and one of its records

_EVENTS_SHOWN = 16
_CLOSES_KEPT = 3  # days
_GAUGE = 8  # cells from a ratio of 1 to its threshold
_STYLES = {
    "warning": "yellow",
    "provisional": "red",
    "confirmed": "bold red",
    "cleared": "green",
    "reset": "cyan",
    "overdue": "red",
    "preliminary": "yellow",
}


class Board:
    """Takes records in their public form, so it serves the engine and the live service alike."""

    def __init__(self, book: Book) -> None:
        self._book = book
        self._levels: dict[str, Mapping[str, Any]] = {}
        self._timetable = book.settings.timetable()
        self._closes: dict[str, dict[str, Mapping[str, Any]]] = defaultdict(dict)  # then by date
        self._events: deque[Text] = deque(maxlen=_EVENTS_SHOWN)
        self.time = ""

    def take(self, topic: str, record: Mapping[str, Any]) -> Text | None:
        """Returns the line that tells of a close or an event."""
        if topic == "levels":
            self._levels[record["index"]] = record
            self.time = max(self.time, record["time"])
            return None
        if topic == "closes":
            closes = self._closes[record["index"]]
            closes[record["date"]] = record
            if len(closes) > _CLOSES_KEPT:
                del closes[min(closes)]
        line = _close_line(record, self.time) if topic == "closes" else _event_line(record)
        self._events.append(line)
        return line

    def levels(self) -> RenderableType:
        table = plain_table("Index", ">Level", ">Day", ">Coverage", "")
        for index in self._book.published:
            if record := self._levels.get(index.id):
                day = _change(record["level"], self._close_before(record))
                gauge = _coverage(record["coverage_ratio"], index.thresholds.get("coverage"))
                table.add_row(index.id, f"{record['level']:,.2f}", day, *gauge)
        return table

    def __rich__(self) -> RenderableType:
        title = Text.assemble(("Simulated market  ", "bold"), _clock(self.time), "\n")
        footer = Text("\nCtrl-C stops.", "dim")
        return Group(title, self.levels(), self.stages(), "", *self._events, footer)

    def stages(self) -> str:
        if not (day := max((day for each in self._closes.values() for day in each), default="")):
            return ""
        counts = Counter(each[day]["stage"] for each in self._closes.values() if day in each)
        return f"Closes of {day}: {', '.join(f'{n} {stage}' for stage, n in counts.items())}"

    def _close_before(self, level: Mapping[str, Any]) -> float | None:
        """Not that of the level's own day, which may be final long before the day ends."""
        day = self._timetable.day_of(instant_of(datetime.fromisoformat(level["time"])))
        closes = self._closes[level["index"]]
        earlier = [each for each in closes if each < day.isoformat()]
        return closes[max(earlier)]["level"] if earlier else None


@contextmanager
def screen(book: Book) -> Iterator[Draw]:
    """A live board on a terminal. Elsewhere, each event as it comes and the levels now and then."""
    board, live = Board(book), Live(console=out, auto_refresh=False)
    drawn_at = time.monotonic()

    def draw() -> None:
        if out.is_terminal:
            live.update(board, refresh=True)
        elif board.time:
            out.print(f"\nSimulated market at {_clock(board.time)}")
            out.print(board.levels(), "")

    def show(topic: str, record: Mapping[str, Any]) -> None:
        nonlocal drawn_at
        if time.monotonic() - drawn_at > (0.1 if out.is_terminal else 2):
            draw()
            drawn_at = time.monotonic()
        if (line := board.take(topic, record)) and not out.is_terminal:
            out.print(line)

    with live if out.is_terminal else nullcontext():
        draw()
        yield show
        draw()


def _event_line(event: Mapping[str, Any]) -> Text:
    kind = event.get("state", event["type"])
    what = f"breach {kind}" if event["type"] == "breach" else kind
    return _line(event["time"], what, kind, f"{event['index']}  {event['message']}")


def _close_line(close: Mapping[str, Any], now: str) -> Text:
    """A close has no time of its own, so it takes that of the latest level."""
    basis = f"on {', '.join(close['fallbacks'])}" if close["fallbacks"] else "on official figures"
    text = f"{close['index']}  {close['level']:,.2f} for {close['date']}, {basis}."
    return _line(now, f"close {close['stage']}", close["stage"], text)


def _line(stamp: str, what: str, kind: str, text: str) -> Text:
    return Text.assemble(
        (f"{_clock(stamp)[5:16] if stamp else '':<11} ", "dim"),
        (f"{what:<18} ", _STYLES.get(kind, "")),
        text,
        no_wrap=True,
        overflow="ellipsis",
    )


def _clock(stamp: str) -> str:
    return f"{stamp[:10]} {stamp[11:16]} UTC" if stamp else "waiting for the first level"


def _change(level: float, last_close: float | None) -> Text:
    if last_close is None:  # a screen that joins a running service has yet to see one
        return Text()
    change = level / last_close - 1
    return Text(f"{change:+.2%}", "red" if change < 0 else "green")


def _coverage(ratio: float | None, threshold: float | None) -> tuple[str, Text]:
    """The ratio, and a mark on a scale whose bars are its two limits."""
    if ratio is None or threshold is None:
        return "", Text()
    way = (ratio - 1) / threshold
    cells = list(f"  |{'·' * (2 * _GAUGE - 1)}|  ")
    cells[min(max(round(way * _GAUGE), -_GAUGE - 2), _GAUGE + 2) + _GAUGE + 2] = "●"
    style = "red" if abs(way) > 1 else "yellow" if abs(way) >= 0.8 else "green"
    return f"{ratio:.4f}", Text("".join(cells), style)
