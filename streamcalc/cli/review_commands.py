"""The commands for index reviews."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from streamcalc.cli import options
from streamcalc.cli.hints import reads

if TYPE_CHECKING:
    from streamcalc.inputs.hints import Hints

commands = typer.Typer()
_Rules = Annotated[
    str,
    Argument(
        metavar="RULES",
        help="bloomberg, istoxx-value, -momentum, -low-volatility, -quality, -multifactor, -esg or "
        "-diversified, or a TOML file that changes the numbers of one.",
    ),
]


@commands.command()
@reads
def review(
    rules: _Rules,
    universe: Annotated[Path, Argument(metavar="UNIVERSE", help="A table with a row a security.")],
    index: Annotated[str, Option(metavar="ID", help="The id of its [[equity_index]].")],
    date: Annotated[str, Option(metavar="DAY", help="The members hold from this day's close.")],
    out: options.OutFolder,
    hints: "Hints",
    previous: Annotated[Path | None, Option(metavar="DIR", help="The last review's --out.")] = None,
    risk: Annotated[
        Path | None, Option(metavar="DIR", help="A risk model, or a history of closes. For iSTOXX.")
    ] = None,
    selection_date: Annotated[
        str | None, Option(metavar="DAY", help="The day of the universe's data.")
    ] = None,
    full: Annotated[
        bool, Option("--full", help="Choose members afresh in a month that only maintains them.")
    ] = False,
) -> None:
    """Choose an index's members and weights from a universe."""
    from streamcalc.cli.reading import day_option
    from streamcalc.cli.review import index_option, show_review
    from streamcalc.reviews.rules import read_rules
    from streamcalc.reviews.run import Call

    selection = day_option("--selection-date", selection_date) if selection_date else None
    what = read_rules(rules), universe, index_option(index), day_option("--date", date)
    show_review(Call(*what, out, hints, previous, risk, selection, full))


@commands.command()
def review_calendar(
    rules: _Rules,
    year: Annotated[int, Argument(metavar="YEAR", min=1902, max=2198)],
    date: Annotated[
        list[str] | None, Option(metavar="DAY", help="A Bloomberg rebalance. May be repeated.")
    ] = None,
) -> None:
    """List a year's reviews, with their cut-offs."""
    from streamcalc.cli.reading import day_option
    from streamcalc.cli.review import show_calendar
    from streamcalc.reviews.rules import read_rules

    show_calendar(read_rules(rules), year, [day_option("--date", day) for day in date or ()])


@commands.command()
def simulate_universe(
    out: options.OutFolder,
    securities: Annotated[int, Option(min=100, max=50_000)] = 400,
    factors: Annotated[int, Option(min=20, max=200, help="Of its risk model.")] = 20,
    world: Annotated[
        bool, Option("--world", help="All six regions, and not Europe alone.")
    ] = False,
    seed: Annotated[int, Option(min=0, help="The same seed gives the same files.")] = 1,
) -> None:
    """Write a simulated universe for two reviews, with its risk model, market and book."""
    from streamcalc.cli.terminal import out as terminal
    from streamcalc.simulation.universe import REVIEWS, SimulatedUniverse

    SimulatedUniverse(securities, factors, world, seed).write(out)
    days = " and ".join(map(str, REVIEWS))
    terminal.print(f"Simulated {securities:,} securities in {out}, for reviews on {days}.")
