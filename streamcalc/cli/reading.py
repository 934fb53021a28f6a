"""Reads the INPUT arguments, with a progress bar."""

from collections.abc import Sequence
from datetime import date
from itertools import islice

from streamcalc.book.book import Book
from streamcalc.cli.terminal import counted, err, progress_bar
from streamcalc.errors import InputError, RecordError
from streamcalc.files.hints import Hints
from streamcalc.files.inputs import find_inputs
from streamcalc.files.tape import Placing, Tape
from streamcalc.market import values

_SHOWN = 20


def day_option(name: str, text: str) -> date:
    try:
        return values.day({name: text}, name)
    except RecordError as error:
        raise InputError(str(error)) from None


def read_tape(
    inputs: Sequence[str], hints: Hints, placing: Placing, book: Book | None = None
) -> Tape:
    with progress_bar() as bar:
        task = bar.add_task("Reading", total=None)
        tape = Tape(
            find_inputs(inputs),
            hints,
            placing,
            book.underlyings if book else None,
            lambda count: bar.update(task, description=f"Read {count:,} records"),
        )
    for note in tape.notes[:_SHOWN]:
        err.print(note)
    return tape


def report_rejects(tape: Tape) -> None:
    for reject in islice(tape.rejects(), _SHOWN):
        err.print(f"{reject.source}: rejected: {reject.reason}")
    if tape.rejected > _SHOWN:
        err.print(f"... {counted(tape.rejected, 'record')} rejected in all.")
