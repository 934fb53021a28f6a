"""`streamcalc convert`."""

import sys
from collections.abc import Sequence

from streamcalc.book.settings import Settings
from streamcalc.cli.reading import read_input, report_rejects
from streamcalc.inputs.hints import Hints
from streamcalc.market.encoding import to_message


def run_convert(inputs: Sequence[str], hints: Hints) -> None:
    with read_input(inputs, hints, Settings().timetable().due) as sorted_input:
        report_rejects(sorted_input)
        sys.stdout.buffer.writelines(to_message(d.record, d.received) + b"\n" for d in sorted_input)
        sys.stdout.buffer.flush()
