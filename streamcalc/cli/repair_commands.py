"""The options of the commands that put a running service right."""

from typing import TYPE_CHECKING, Annotated

from typer import Option, Typer

from streamcalc.cli import options
from streamcalc.cli.connection import connects
from streamcalc.cli.hints import reads

if TYPE_CHECKING:
    from streamcalc.inputs.hints import Hints
    from streamcalc.service.cluster import Cluster

commands = Typer()
Indices = Annotated[
    str, Option("--index", metavar="ID", help="An index's id. It may have the wildcards * and ?.")
]
Reason = Annotated[str, Option(metavar="TEXT", help="Why. It is in every event that follows.")]
By = Annotated[str | None, Option(metavar="NAME", help="Who asks. The default is your login.")]
Yes = Annotated[bool, Option("--yes", help="Do it. Otherwise it only shows what would change.")]


@commands.command()
@connects
def restate(
    cluster: "Cluster",
    index: Indices,
    since: Annotated[str, Option("--from", metavar="DAY", help="The first close to make again.")],
    reason: Reason,
    closes_stand: Annotated[
        bool,
        Option("--closes-stand", help="Mend only the state, so that an error goes no further."),
    ] = False,
    by: By = None,
    yes: Yes = False,
) -> None:
    """Make an index's closes again from a day, on all that is now known."""
    from streamcalc.cli.repairs import run_restate

    run_restate(
        cluster, {"index": index, "from": since, "closes_stand": closes_stand}, by, reason, yes
    )


@commands.command()
@connects
def suspend(cluster: "Cluster", index: Indices, reason: Reason, by: By = None) -> None:
    """Stop an index publishing, until it is resumed."""
    from streamcalc.cli.repairs import run_suspension

    run_suspension(cluster, "suspend", index, by, reason)


@commands.command()
@connects
def resume(cluster: "Cluster", index: Indices, reason: Reason, by: By = None) -> None:
    """Have a suspended index make the closes that it missed, and go on."""
    from streamcalc.cli.repairs import run_suspension

    run_suspension(cluster, "resume", index, by, reason)


@commands.command()
@connects
@reads
def apply(
    book: options.BookPath,
    cluster: "Cluster",
    hints: "Hints",
    history: Annotated[
        list[str] | None,
        Option(metavar="INPUT", help="Days or series that the service lacks. May be repeated."),
    ] = None,
    reason: Reason = "a change of book",
    by: By = None,
    refresh_calendars: Annotated[
        bool,
        Option("--refresh-calendars", help="Take the library's exchange dates, not the service's."),
    ] = False,
    yes: Yes = False,
) -> None:
    """Give a running service a new book, with no stop."""
    from streamcalc.cli.repairs import ApplyCall, run_apply
    from streamcalc.inputs.text import read_book

    call = ApplyCall(read_book(book), history or [], hints, refresh_calendars, by, reason, yes)
    run_apply(cluster, call)


@commands.command()
@connects
def status(
    cluster: "Cluster",
    as_json: Annotated[bool, Option("--json", help="Print it all, as JSON.")] = False,
) -> None:
    """Show a service's workers and lag, and each index that is not well, with what to do."""
    from streamcalc.cli.status import run_status

    run_status(cluster, as_json)
