"""The `streamcalc` command."""

import os
import sys
from datetime import datetime
from enum import StrEnum
from typing import Annotated

import typer
from typer import Option

from streamcalc import __version__
from streamcalc.cli import options
from streamcalc.errors import StreamcalcError

app = typer.Typer(
    name="streamcalc",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


class FileFormat(StrEnum):
    CSV = "csv"
    JSONL = "jsonl"


def _show_version(asked: bool) -> None:
    if asked:
        print(f"streamcalc {__version__}")
        raise typer.Exit


@app.callback()
def _streamcalc(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Currency-hedged equity indices and their threshold breaches, from files or from Kafka."""


@app.command()
def demo(
    broker: Annotated[
        str | None, Option(metavar="HOST:PORT", help="Feed the live service on this broker.")
    ] = None,
    prefix: options.Prefix = "streamcalc",
    days: Annotated[
        int | None,
        Option(min=1, help="Stop after this many days. With no terminal, the default is 4."),
    ] = None,
    print_book: Annotated[
        bool, Option("--print-book", help="Print the demo's book, for `run`, and stop.")
    ] = False,
) -> None:
    """Watch a simulated market crash, breach and reset."""
    from streamcalc.cli.demo import run_demo

    run_demo(broker, prefix, days, print_book)


@app.command()
def replay(
    book: options.BookPath,
    inputs: options.Inputs,
    out: options.OutFolder,
    tz: options.Zone = None,
    speed: options.Speed = None,
    until: Annotated[
        str | None, Option(metavar="WHEN", help="Stop at this time, or at this date's close.")
    ] = None,
) -> None:
    """Run recorded days through the engine, with no broker."""
    from streamcalc.cli.replay import run_replay

    run_replay(book, inputs, out, tz, speed, until)


@app.command()
def check(
    book: options.BookPath, inputs: options.OptionalInputs = None, tz: options.Zone = None
) -> None:
    """Validate a book, and say what each index needs and lacks."""
    from streamcalc.cli.check import run_check

    run_check(book, inputs or [], tz)


@app.command()
def convert(inputs: options.Inputs, tz: options.Zone = None) -> None:
    """Print the records as they were understood, as JSON Lines."""
    from streamcalc.cli.convert import run_convert

    run_convert(inputs, tz)


@app.command()
def simulate(
    out: options.OutFolder,
    indices: Annotated[int, Option(min=1, help="Hedged indices in the book.")] = 6,
    currencies: Annotated[int, Option(min=2, max=10_000, help="Currencies, with USD.")] = 5,
    underlyings: Annotated[
        int | None, Option(min=1, help="Unhedged indices. The default is half of --indices.")
    ] = None,
    days: Annotated[int, Option(min=1, max=25_000, help="Weekdays after the base date.")] = 25,
    ticks: Annotated[
        int, Option(min=1, max=80_000_000, help="Ticks a day, of each underlying and each pair.")
    ] = 288,
    seed: Annotated[int, Option(min=0, help="The same seed gives the same files.")] = 1,
    crash: Annotated[bool, Option("--crash", help="Stage a fall of about 9% in one day.")] = False,
    crash_day: Annotated[
        int | None, Option(min=1, help="The day of the crash. The default is a third of the way.")
    ] = None,
    base_date: Annotated[
        datetime, Option(formats=["%Y-%m-%d"], metavar="DATE", show_default="2024-01-31")
    ] = datetime.fromisoformat("2024-01-31"),
    file_format: Annotated[FileFormat, Option("--format")] = FileFormat.CSV,
) -> None:
    """Write a seeded, simulated book and recording of any size."""
    from streamcalc.cli.simulate import run_simulate
    from streamcalc.simulation.scenario import Scenario

    if crash and crash_day is None:
        crash_day = max(days // 3, 1)
    scenario = Scenario(
        indices, currencies, underlyings, days, ticks, seed, crash_day, base_date.date()
    )
    run_simulate(scenario, out, json_lines=file_format is FileFormat.JSONL)


def main() -> None:
    try:
        app()
    except StreamcalcError as error:
        print(f"streamcalc: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
    except BrokenPipeError:
        # The reader, such as `head`, has had enough. Keep Python from complaining at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"streamcalc: {place}{error.strerror or error}", file=sys.stderr)
        sys.exit(1)
