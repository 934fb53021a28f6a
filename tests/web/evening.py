"""A Thursday whose figures come at all hours. It ends at 22:00 UTC, and is due at 08:00."""

import json

from streamcalc.engine.calculator import Calculator
from streamcalc.market.instants import rfc3339
from streamcalc.market.records import Fixing, Tick
from streamcalc.outputs.metrics import Metrics
from streamcalc.web.book_view import BookView
from tests.support.playing import Late, at, book, close, closes, fixing, index, play, tick

FINAL_BY = "03:00 America/New_York"
INDICES = [
    index(id="EARLY", underlying="NKY"),
    index(id="LATE"),
    index(id="NEVER", underlying="RTY"),
    index(id="ABSENT", underlying="NONE"),
]


def fixings(day):
    return [Late(fixing(day, 1.0, tenor=tenor), f"{day}T16:15") for tenor in ("SPOT", "1M")]


# The euro stays at par, so each index is ten times its underlying.
RECORDS = [
    *fixings("2024-01-31"),
    *closes("2024-01-31", NKY=100, SPX=100, RTY=100),
    tick("2024-02-01T06:00", 101, "NKY"),
    Late(close("2024-02-01", 102, "NKY"), "2024-02-01T06:30"),
    *fixings("2024-02-01"),
    tick("2024-02-01T18:00", 103, "NKY"),
    tick("2024-02-01T20:00", 99),
    tick("2024-02-01T20:00", 98, "RTY"),
    Late(close("2024-02-01", 99.5), "2024-02-01T23:30"),
    tick("2024-02-02T09:00", 104.04, "NKY"),
    close("2024-02-02", 104.04, "NKY"),
]


class Desk:
    """A dashboard that is taken through the frames."""

    def __init__(self, indices=INDICES, records=RECORDS, **settings):
        a_book = book(*indices, **{"final_by": FINAL_BY} | settings)
        self.played = play(a_book, records)
        self._frames = list(self.played.frames)
        self.calculator, self.view, self.metrics = Calculator(a_book), BookView(a_book), Metrics()
        self.view.follow(self.calculator, None)

    def until(self, time):
        while self._frames and self._frames[0].time <= at(time):
            self.step()
        return self.view

    def step(self):
        output = self.calculator.apply(frame := self._frames.pop(0))
        self.view.take(frame, output)
        self.metrics.take(frame, output)
        return output


def as_files(folder, indices=INDICES):
    """The book and the input, for a replay."""
    tables = ("".join(f"{k} = {json.dumps(v)}\n" for k, v in each.items()) for each in indices)
    text = "[[index]]\n".join([f'[book]\nfinal_by = "{FINAL_BY}"\n', *tables])
    (folder / "book.toml").write_text(text.replace('"2024-01-31"', "2024-01-31"))
    (folder / "input.jsonl").write_text("".join(f"{json.dumps(_fields(r))}\n" for r in RECORDS))
    return folder / "book.toml", folder / "input.jsonl"


def _fields(record):
    if isinstance(record, Late):
        return _fields(record.record) | {"received": f"{record.time}:00Z"}
    if isinstance(record, Fixing):
        rate = {"pair": record.pair, "tenor": record.tenor, "mid": record.value}
        return {"type": "fixing", "date": str(record.date), **rate}
    price = {"symbol": record.symbol, "value": record.value}
    if isinstance(record, Tick):
        return {"type": "tick", "time": rfc3339(record.time), **price}
    return {"type": "close", "date": str(record.date), **price}
