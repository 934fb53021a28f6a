"""Reads the INPUT arguments, with a progress bar."""

from collections.abc import Sequence
from datetime import date, tzinfo
from itertools import islice

from streamcalc.book.book import Book
from streamcalc.book.settings import zone
from streamcalc.cli.terminal import counted, err, progress_bar
from streamcalc.errors import InputError, RecordError
from streamcalc.files.inputs import find_inputs, passed_over
from streamcalc.files.tape import Placing, Tape
from streamcalc.market import values

_REJECTS_SHOWN = 20


def zone_option(name: str | None) -> tzinfo | None:
    try:
        return None if name is None else zone(name)
    except ValueError as error:
        raise InputError(f"--tz: {error}") from None


def day_option(name: str, text: str) -> date:
    try:
        return values.day({name: text}, name)
    except RecordError as error:
        raise InputError(str(error)) from None


def read_tape(
    inputs: Sequence[str], tz: str | None, placing: Placing, book: Book | None = None
) -> Tape:
    files, time_zone = find_inputs(inputs), zone_option(tz)
    for path in passed_over(inputs):
        err.print(f"{path} is left out: a folder gives only its CSV and JSON Lines files.")
    with progress_bar() as bar:
        task = bar.add_task("Reading", total=sum(file.path.stat().st_size for file in files))
        return Tape(
            files,
            time_zone,
            placing,
            book.underlyings if book else None,
            lambda count: bar.advance(task, count),
        )


def report_rejects(tape: Tape) -> None:
    for reject in islice(tape.rejects(), _REJECTS_SHOWN):
        err.print(f"{reject.source}: rejected: {reject.reason}")
    if tape.rejected > _REJECTS_SHOWN:
        err.print(f"... {counted(tape.rejected, 'record')} rejected in all.")
