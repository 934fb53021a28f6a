"""`streamcalc restate`, `suspend`, `resume` and `apply`."""

import getpass
import uuid
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, replace
from typing import Any, Literal

from streamcalc.analysis.preview import open_day_of, preview
from streamcalc.book.book import Book
from streamcalc.book.calendars import keeping_dates_of
from streamcalc.book.change import changes_between, problems_of_settings
from streamcalc.cli.live import with_broker
from streamcalc.cli.previews import show_book_changes, show_outcome, show_preview
from streamcalc.cli.reading import read_input, report_rejects
from streamcalc.cli.terminal import counted, err, out
from streamcalc.engine.engine import Engine
from streamcalc.errors import InputError, RecordError
from streamcalc.inputs.decoding_commands import decode_command
from streamcalc.inputs.hints import Hints
from streamcalc.inputs.history import history_of, in_commands
from streamcalc.inputs.replay import Replay
from streamcalc.market.instants import rfc3339
from streamcalc.market.records import Command
from streamcalc.service.clocks import wall_time
from streamcalc.service.cluster import Cluster
from streamcalc.service.commanding import Commander
from streamcalc.service.stored_service import StoredService, open_service
from streamcalc.service.topics import TOPICS
from streamcalc.stored.book import canonical, digest_of, written_digest_of
from streamcalc.stored.journal_entry import Entry
from streamcalc.stored.state_file import SavedState, start_engine

_UNCHANGED = "\nNothing has been changed. To do this, repeat the command with --yes."


@dataclass(frozen=True, slots=True)
class ApplyCall:
    book: Book
    history: Sequence[str]
    hints: Hints
    refreshes_calendars: bool
    by: str | None
    reason: str
    is_confirmed: bool


@dataclass(frozen=True, slots=True)
class _Service:
    stored: StoredService
    commander: Commander
    head: Entry
    saved: SavedState

    def stamped(self, command: Command) -> Command:
        """With the service's own time, and an id of its own."""
        time = wall_time() if self.head.clock == "wall" else self.head.progress.reached + 1
        return replace(command, time=time, id=uuid.uuid4().hex)


def run_restate(
    cluster: Cluster, fields: dict[str, Any], by: str | None, reason: str, is_confirmed: bool
) -> None:
    async def restate() -> None:
        async with _connected(cluster) as service:
            _, output = preview(service.saved, [asked])
            show_preview(output)
            named = service.saved.book.with_those_on_top(service.saved.book.named_by(asked.index))
            state = service.saved.calculator().closes.state
            standings = {**state.equities, **state.hedged}
            if held := [index.id for index in named if standings[index.id].suspension]:
                out.print(f"These are suspended, and follow when resumed: {', '.join(held[:20])}.")
            if not is_confirmed:
                out.print(_UNCHANGED)
                return
            await service.commander.send([command := service.stamped(asked)])
            told = {event.index for event in output.events if event.type == "restatement"}
            show_outcome(await service.commander.outcome(command, "restatement", told))

    asked = _command("restate", fields, by, reason)
    with_broker(cluster, restate())


def run_suspension(
    cluster: Cluster, action: Literal["suspend", "resume"], index: str, by: str | None, reason: str
) -> None:
    async def change() -> None:
        async with _connected(cluster) as service:
            kind = "suspended" if action == "suspend" else "resumed"
            _, output = preview(service.saved, [asked])
            if not (
                told := {e.index for e in output.events if e.type == kind and e.by == asked.by}
            ):
                state = "already suspended" if action == "suspend" else "not suspended by a command"
                out.print(f"Nothing to do: {index} is {state}.")
                return
            await service.commander.send([command := service.stamped(asked)])
            show_outcome(await service.commander.outcome(command, kind, told))

    asked = _command(action, {"index": index}, by, reason)
    with_broker(cluster, change())


def run_apply(cluster: Cluster, call: ApplyCall) -> None:
    async def apply() -> None:
        async with _connected(cluster) as service:
            running, open_day = service.saved.book, open_day_of(service.saved)
            book = call.book if call.refreshes_calendars else keeping_dates_of(running, call.book)
            if problems := "\n".join(problems_of_settings(running, book, open_day)):
                raise InputError(problems)
            if digest_of(book) == service.head.book and not call.history:
                out.print("The service runs this book already.")
                return
            commands = [
                replace(asked, action="history", content=c)
                for c in await _history(service, book, call)
            ]
            content, replaces = canonical(book).decode(), written_digest_of(running)
            commands.append(replace(asked, content=content, replaces=replaces))
            commands = list(map(service.stamped, commands))

            with_history, _ = preview(service.saved, commands[:-1])
            await _check_that_all_is_kept(service, with_history, book)
            _, output = preview(SavedState.of_engine(with_history), commands[-1:])
            show_book_changes(running, book, open_day)
            show_preview(output)
            if not call.is_confirmed:
                out.print(_UNCHANGED)
                return
            await service.commander.send(list(map(service.stamped, commands)))
            told = {e.index for e in output.events if e.type == "restatement" and e.by == asked.by}
            show_outcome(await service.commander.outcome(asked, "restatement", told))
            out.print(f"The service has the new book, {digest_of(book)}.")

    asked = _command("apply", {"book": {}, "replaces": "-"}, call.by, call.reason)
    with_broker(cluster, apply())


def _command(action: str, fields: dict[str, Any], by: str | None, reason: str) -> Command:
    common = {
        "time": rfc3339(wall_time()),
        "action": action,
        "by": by or _login(),
        "reason": reason,
    }
    try:
        return decode_command(fields | common | {"id": uuid.uuid4().hex}, None)
    except RecordError as error:
        raise InputError(f"the command cannot be sent: {error}") from None


def _login() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError, ImportError):
        raise InputError("this system does not say who you are. Give --by.") from None


@asynccontextmanager
async def _connected(cluster: Cluster) -> AsyncIterator[_Service]:
    async with open_service(cluster) as stored:
        async with cluster.admin() as admin:
            counts = await admin.partition_counts(TOPICS)
            has_workers = bool(await admin.client_ids(cluster.group))
        if "archive" not in counts:
            raise InputError(f"{cluster.prefix} runs a release that takes no commands. Upgrade it.")
        head, saved = await stored.saved_state()
        open_day_of(saved)
        if not has_workers:
            err.print("No worker is running, so a command acts only once one has started.")
        yield _Service(stored, Commander(stored, counts), head, saved)


async def _history(service: _Service, book: Book, call: ApplyCall) -> list[str]:
    if not call.history:
        return []
    calculator = service.saved.calculator()
    closes, latest = calculator.closes, calculator.days.latest
    lacks_closes = any(
        standing.closed
        and not next(each.kept_closes(standing, each.base_date, each.base_date), None)
        for each in closes.closers()
        for standing in [closes.standing(each)]
    )
    published = await service.commander.published_closes() if lacks_closes else {}
    # Only the equity indices are calculated, since a hedge needs their closes of those days.
    engine = start_engine(book, part_of=lambda whole: whole.share(lambda _: False))
    with read_input(call.history, call.hints, engine.timetable.due) as sorted_input:
        report_rejects(sorted_input)
        days = history_of(Replay(engine, sorted_input, is_saved=True), latest, published)
    if not days:
        raise InputError(f"the history has no day that ends by {latest.date}")
    out.print(f"The history has {counted(len(days), 'day')}, from {days[-1].date}.")
    return list(in_commands(days))


async def _check_that_all_is_kept(service: _Service, engine: Engine, book: Book) -> None:
    calculator, saved = engine.calculator, service.saved
    closes, first = calculator.closes, calculator.days.first or open_day_of(saved)
    known = {index.id for index in saved.book.definitions}
    known |= {name for each in closes.state.retired for name in (each, each.removesuffix(".PR"))}
    lost = await service.stored.books.ids_ever_run(proposed="") - known
    with calculator.days.looking_back():
        for change in changes_between(saved.book, book, open_day_of(saved)):
            name, since = change.index.id, max(change.since, change.index.base_date)
            if change.kind == "added" and name in lost and since < open_day_of(saved):
                raise InputError(
                    f"an earlier release published closes of {name}. Choose another id."
                )
            closer = closes.hedged.get(name) or closes.equities.get(name)
            is_kept = since >= first or change.kind == "mended"
            if closer and change.kind in ("redefined", "restated"):
                is_kept = closer.can_go_back_to(
                    closes.standing(closer), max(since, closer.base_date)
                )
            if not is_kept:
                raise InputError(
                    f"{name} must be calculated from {since}, as {change.why}, and the service "
                    "does not go back so far. Give it those days with --history."
                )
