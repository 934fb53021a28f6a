"""`streamcalc init`."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from streamcalc.analysis.starter import starter_book
from streamcalc.analysis.survey import Survey
from streamcalc.book.settings import Settings
from streamcalc.cli.reading import read_input, report_rejects
from streamcalc.cli.terminal import counted, out
from streamcalc.errors import InputError, RecordError
from streamcalc.indices.hedged import METHODS
from streamcalc.inputs.hints import Hints
from streamcalc.market import values
from streamcalc.stored.book import parse_book

_UNDATED = dt.date(values.FIRST_YEAR, 1, 1)


def run_init(
    inputs: Sequence[str], hints: Hints, path: Path, currency: str | None, method: str
) -> None:
    if method not in METHODS:
        raise InputError(
            f"--method is one of {', '.join(METHODS)}.{values.nearest(method, METHODS)}"
        )
    try:
        home = None if currency is None else values.currency(currency)
    except RecordError as error:
        raise InputError(f"--currency: {error}") from None
    if path.exists():
        raise InputError(f"{path} exists, and is left as it is. Choose another --out.")
    hints = replace(hints, as_of=hints.as_of or _UNDATED)
    timetable = Settings().timetable()
    with read_input(inputs, hints, timetable.due) as sorted_input:
        report_rejects(sorted_input)
        survey = Survey.of(sorted_input, timetable)
        text = starter_book(survey, sorted_input.extent, home, method, _UNDATED)
    indices = counted(len(parse_book(text).published), "index", "indices")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    out.print(f"Wrote {indices} to {path}. Read its lines that are marked CHECK.")
