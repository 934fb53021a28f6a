"""The demo's screen: the latest level of each index, and the latest events."""

import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from typing import Any, TypeAlias

from rich.console import Group, RenderableType
from rich.live import Live
from rich.text import Text

from streamcalc.book.book import Book
from streamcalc.cli.terminal import out, plain_table

Draw: TypeAlias = Callable[[str, Mapping[str, Any]], None]  # takes a topic and one of its records

_EVENTS_SHOWN = 12
_GAUGE = 8  # cells from a ratio of 1 to its threshold
_STYLES = {
    "warning": "yellow",
    "provisional": "red",
    "confirmed": "bold red",
    "cleared": "green",
    "reset": "cyan",
}


class Board:
    """Takes records in their public form, so it serves the engine and the live service alike."""

    def __init__(self, book: Book) -> None:
        self._book = book
        self._levels: dict[str, Mapping[str, Any]] = {}
        self._closes: dict[str, float] = {}
        self._events: deque[Text] = deque(maxlen=_EVENTS_SHOWN)
        self.time = ""

    def take(self, topic: str, record: Mapping[str, Any]) -> None:
        if topic == "levels":
            self._levels[record["index"]] = record
            self.time = max(self.time, record["time"])
        elif topic == "closes":
            self._closes[record["index"]] = record["level"]
        else:
            self._events.append(_event_line(record))

    def levels(self) -> RenderableType:
        table = plain_table("Index", ">Level", ">Day", ">Coverage", "")
        for index in self._book.published:
            if record := self._levels.get(index.id):
                day = _change(record["level"], self._closes.get(index.id))
                gauge = _coverage(record["coverage_ratio"], index.thresholds.get("coverage"))
                table.add_row(index.id, f"{record['level']:,.2f}", day, *gauge)
        return table

    def __rich__(self) -> RenderableType:
        title = Text.assemble(("Simulated market  ", "bold"), _clock(self.time), "\n")
        return Group(title, self.levels(), "", *self._events, Text("\nCtrl-C stops.", "dim"))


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
        board.take(topic, record)
        if topic == "events" and not out.is_terminal:
            out.print(_event_line(record))

    with live if out.is_terminal else nullcontext():
        draw()
        yield show
        draw()


def _event_line(event: Mapping[str, Any]) -> Text:
    kind = event.get("state", event["type"])
    what = f"breach {kind}" if event["type"] == "breach" else kind
    return Text.assemble(
        (f"{_clock(event['time'])[5:16]} ", "dim"),
        (f"{what:<18} ", _STYLES.get(kind, "")),
        f"{event['index']}  {event['message']}",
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
