"""`streamcalc convert`."""

import sys
from collections.abc import Sequence

from streamcalc.book.settings import Settings
from streamcalc.cli.reading import read_tape, report_rejects
from streamcalc.files.hints import Hints
from streamcalc.market.codec import to_message


def run_convert(inputs: Sequence[str], hints: Hints) -> None:
    with read_tape(inputs, hints, Settings().timetable().due) as tape:
        report_rejects(tape)
        sys.stdout.buffer.writelines(to_message(d.record, d.received) + b"\n" for d in tape)
        sys.stdout.buffer.flush()
