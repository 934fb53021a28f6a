"""The options that settle what an input file leaves open."""

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

from typer import Option

from streamcalc.cli.grouping import grouped

if TYPE_CHECKING:
    from streamcalc.inputs.hints import Hints


class Dates(StrEnum):
    DAY_FIRST = "day-first"
    MONTH_FIRST = "month-first"
    YEAR_FIRST = "year-first"


class Decimal(StrEnum):
    POINT = "point"
    COMMA = "comma"


def _hints(
    *,
    tz: Annotated[
        str | None, Option("--tz", metavar="ZONE", help="The zone of times that carry none.")
    ] = None,
    dates: Annotated[
        Dates | None, Option(help="How to read 01/02/2024, where a file does not show.")
    ] = None,
    decimal: Annotated[
        Decimal | None, Option(help="How to read 1,234 or 1.234, where a file does not show.")
    ] = None,
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="The code page of files that are not Unicode.")
    ] = None,
    column: Annotated[
        str | None,
        Option(metavar="HEADING", help="Take the values from this column, if it is there."),
    ] = None,
    as_of: Annotated[
        str | None, Option(metavar="DATE", help="The date of weights or holdings that carry none.")
    ] = None,
) -> "Hints":
    from streamcalc.inputs.hints import hints_of

    return hints_of(tz, dates, decimal, encoding, column, as_of)


reads = grouped("hints", _hints)
