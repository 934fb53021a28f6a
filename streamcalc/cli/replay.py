"""`streamcalc replay`."""

import time
from collections.abc import Sequence
from pathlib import Path

from streamcalc.cli.reading import read_tape, zone_option
from streamcalc.cli.summary import Summary
from streamcalc.cli.terminal import progress_bar
from streamcalc.engine.outputs import Reject
from streamcalc.engine.player import Player
from streamcalc.errors import InputError, RecordError
from streamcalc.files.pace import Pace
from streamcalc.files.replay import Replay
from streamcalc.files.results import Results
from streamcalc.files.state_file import check_state_path, read_state, write_whole
from streamcalc.files.text import read_book
from streamcalc.market import values
from streamcalc.market.instants import Instant
from streamcalc.market.timetable import Timetable


def run_replay(
    book_path: Path,
    inputs: Sequence[str],
    folder: Path,
    tz: str | None,
    speed: float | None,
    until: str | None,
    state: Path | None,
    save_state: Path | None,
) -> None:
    player = Player(read_book(book_path), read_state(state) if state else None)
    summary = Summary(player.calculator.book)
    if save_state:
        check_state_path(save_state)
    end = None if until is None else _until(until, tz, player.timetable)
    with (
        read_tape(inputs, tz, player.timetable.due, player.calculator.book) as tape,
        Results(folder, [file.path for file in tape.files]) as results,
        progress_bar() as bar,
    ):

        def on_reject(reject: Reject) -> None:
            results.write_reject(reject)
            summary.add_reject(reject)

        replay, pace = Replay(player, tape, end), Pace(speed, tape.first_price)
        task = bar.add_task("Replaying", total=tape.records)
        for frame, output in replay.frames(on_reject):
            if pause := pace.wait_for(frame.time):
                results.flush()
                time.sleep(pause)
            results.write(output)
            summary.add(frame, output)
            if pause or frame.closes or not frame.number % 256:
                bar.update(task, completed=replay.played, description=f"Replaying {frame.day}")
    if save_state:
        write_whole(save_state, player.snapshot().encode())
    summary.show(replay, folder)


def _until(text: str, tz: str | None, timetable: Timetable) -> Instant:
    fields = {"--until": text}
    try:
        if len(text) <= len("2020-03-16"):
            return timetable.end_of(values.day(fields, "--until"))
        return values.instant(fields, "--until", zone_option(tz))
    except RecordError as error:
        raise InputError(str(error)) from None
