"""Writes a replay's output folder."""

import csv
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import fields
from operator import attrgetter
from pathlib import Path
from typing import Self

from streamcalc.engine.frame import Frame
from streamcalc.engine.published import Level, OfficialClose, Output, Reject, to_json
from streamcalc.errors import InputError
from streamcalc.outputs.destination import Destination

_LEVEL_COLUMNS = [field.name for field in fields(Level)]
_CLOSE_COLUMNS = [field.name for field in fields(OfficialClose)]
_CLOSE_CELLS = attrgetter(*_CLOSE_COLUMNS)
_ID, _INDEX, _PUBLISHED, _FALLBACKS = map(
    _CLOSE_COLUMNS.index, ("id", "index", "published", "fallbacks")
)
_NAMES = ("levels.csv", "closes.csv", "events.jsonl", "rejects.jsonl")


class ResultFiles(Destination):
    """Replaces the results of an earlier replay, and nothing else."""

    def __init__(self, folder: Path, inputs: Iterable[Path]) -> None:
        levels, closes, events, rejects = paths = [folder / name for name in _NAMES]
        try:
            _refuse_to_overwrite(paths, inputs)
            folder.mkdir(parents=True, exist_ok=True)
            with ExitStack() as files:
                self._tables = [
                    files.enter_context(path.open("w", encoding="utf-8", newline=""))
                    for path in (levels, closes)
                ]
                self._events = files.enter_context(events.open("wb"))
                self._rejects = files.enter_context(rejects.open("wb"))
                self._files = files.pop_all()
        except OSError as error:
            raise InputError(f"{folder}: cannot write there: {error.strerror}") from None
        self._levels, self._closes = (csv.writer(t, lineterminator="\n") for t in self._tables)
        self._levels.writerow(_LEVEL_COLUMNS)
        self._closes.writerow(_CLOSE_COLUMNS)

    def take(self, frame: Frame, output: Output) -> None:
        self._levels.writerows(
            (x.time, as_text(x.index), x.level, x.status, x.coverage_ratio, x.total_value_ratio)
            for x in output.levels
        )
        self._closes.writerows(map(_close_row, output.closes))
        self._events.writelines(to_json(event) + b"\n" for event in output.events)

    def take_reject(self, reject: Reject) -> None:
        self._rejects.write(to_json(reject) + b"\n")

    def flush(self) -> None:
        for file in (*self._tables, self._events, self._rejects):
            file.flush()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._files.close()


def _refuse_to_overwrite(paths: list[Path], inputs: Iterable[Path]) -> None:
    read = {path.resolve() for path in inputs}
    for path in paths:
        if path.resolve() in read:
            raise InputError(f"{path} is an input, and would be overwritten. Choose another --out.")
    # Market data is often called closes.csv too.
    for path, start in (paths[0], b"time,index,level"), (paths[1], b"id,date,index"):
        if path.is_file():
            with path.open("rb") as file:
                if file.read(len(start)) not in (start, b""):
                    raise InputError(f"{path} is not from a replay. Choose another --out.")


def _close_row(close: OfficialClose) -> list[object]:
    row = list(_CLOSE_CELLS(close))
    row[_ID], row[_INDEX] = as_text(close.id), as_text(close.index)
    row[_PUBLISHED], row[_FALLBACKS] = f"{close.published:f}", as_text("; ".join(close.fallbacks))
    return row


def as_text(text: str) -> str:
    """Keeps a spreadsheet from running a name as a formula."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text
