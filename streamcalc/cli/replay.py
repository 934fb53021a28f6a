"""`streamcalc replay`."""

import asyncio
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from streamcalc.cli.reading import day_option, read_tape
from streamcalc.cli.running import address_option, stoppable
from streamcalc.cli.summary import Summary
from streamcalc.cli.terminal import out, progress_bar
from streamcalc.engine.frame import Frame
from streamcalc.engine.outputs import Output, Reject
from streamcalc.engine.player import Player
from streamcalc.errors import InputError, RecordError, StreamcalcError
from streamcalc.files.hints import Hints
from streamcalc.files.pace import Pace
from streamcalc.files.replay import Replay
from streamcalc.files.results import Results
from streamcalc.files.state_file import STATE_MARK, check_path, read_state, write_whole
from streamcalc.files.text import read_book
from streamcalc.market import values
from streamcalc.market.instants import Instant
from streamcalc.market.timetable import Timetable

if TYPE_CHECKING:
    from streamcalc.web.metrics import Metrics


@dataclass(frozen=True, slots=True, kw_only=True)
class ReplayCall:
    book: Path
    inputs: Sequence[str]
    out: Path
    hints: Hints
    speed: float | None
    until: str | None
    state: Path | None
    save_state: Path | None
    report: Path | None
    alerts: Path | None
    serve: bool
    http: str | None
    http_token_file: Path | None


def run_replay(call: ReplayCall) -> None:
    book = read_book(call.book)
    player = Player(book, read_state(call.state) if call.state else None)
    if call.save_state:
        check_path(call.save_state, STATE_MARK, "a state file")
    end = None if call.until is None else _until(call.until, call.hints, player.timetable)
    with read_tape(call.inputs, call.hints, player.timetable.due, book) as tape:
        run = _Run(call, Replay(player, tape, end))
        if call.serve or call.report or call.alerts or call.speed:
            asyncio.run(stoppable(run.in_view()))
            if not run.is_finished and not call.serve:
                raise StreamcalcError("it was stopped before the end")
        else:
            for _ in run.frames(metrics=None):
                pass
            run.finish()


class _Run:
    def __init__(self, call: ReplayCall, replay: Replay) -> None:
        self._call = call
        self._replay = replay
        self._summary = Summary(replay.player.calculator.book)
        self.is_finished = False

    def frames(self, metrics: "Metrics | None") -> Iterator[tuple[Frame, Output]]:
        replay, summary, call = self._replay, self._summary, self._call
        inputs = [file.path for file in replay.tape.files]
        with Results(call.out, inputs) as results, progress_bar() as bar:

            def on_reject(reject: Reject) -> None:
                results.write_reject(reject)
                summary.add_reject(reject)
                if metrics:
                    metrics.count_rejects([reject])

            task = bar.add_task("Replaying", total=replay.tape.records)
            for frame, output in replay.frames(on_reject):
                results.write(output)
                summary.add(frame, output)
                if call.speed:
                    results.flush()
                if call.speed or frame.closes or not frame.number % 256:
                    bar.update(task, completed=replay.played, description=f"Replaying {frame.day}")
                yield frame, output

    def finish(self) -> None:
        if self._call.save_state:
            write_whole(self._call.save_state, self._replay.player.snapshot().encode())
        self._summary.show(self._replay, self._call.out)
        self.is_finished = True

    async def in_view(self) -> None:
        # The server takes a while to import, and a plain replay does without it.
        from streamcalc.cli.show import open_show
        from streamcalc.web.report import MARK, Report
        from streamcalc.web.webhook import read_webhooks

        call, replay = self._call, self._replay
        calculator, pace = replay.player.calculator, Pace(call.speed, replay.tape.first_price)
        address = address_option(call.http, call.http_token_file) if call.serve else None
        webhooks = read_webhooks(call.alerts, calculator.book) if call.alerts else []
        if call.report:
            check_path(call.report, MARK, "a report")
        async with open_show("replay", calculator, pace, address, webhooks) as show:
            report, counted = Report(show.desk), 0
            for frame, output in self.frames(show.metrics):
                show.take(frame, output)
                report.add(output)
                show.metrics.records.labels("files").inc(replay.played - counted)
                counted = replay.played
                await show.transport.wait_for(frame.time)
            show.transport.finished = True
            if call.report:
                title = f"Replay of {call.book.name}"
                write_whole(call.report, report.html(title, self._summary.sentences(replay)))
            self.finish()
            try:
                if call.serve:
                    out.print(f"\nThe dashboard stays up at {show.url} until Ctrl-C.")
                    await asyncio.Event().wait()
                await show.outbox.drain()
            finally:
                show.outbox.check_delivered()  # after Ctrl-C too


def _until(text: str, hints: Hints, timetable: Timetable) -> Instant:
    if len(text) <= len("2020-03-16"):
        return timetable.end_of(day_option("--until", text))
    try:
        return values.instant({"--until": text}, "--until", hints.zone)
    except RecordError as error:
        raise InputError(str(error)) from None
