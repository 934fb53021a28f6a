"""What a command would do, found by giving it to a copy of the service's state."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace

from streamcalc.engine.engine import Engine
from streamcalc.engine.published import Output
from streamcalc.errors import InputError
from streamcalc.market.extent import NOWHERE
from streamcalc.market.records import Command
from streamcalc.stored.state_file import SavedState


def preview(saved: SavedState, commands: Sequence[Command]) -> tuple[Engine, Output]:
    """The copy afterwards, and all that it published. Raises an `InputError` for a refusal."""
    # No market frame is cut, so none may be waiting ahead of the commands.
    engine = replace(saved, progress=replace(saved.progress, owes_frame=False)).engine_for(
        saved.book
    )
    whole, progress = Output(), saved.progress
    if progress.day and progress.time == engine.timetable.end_of(progress.day):
        raise InputError(f"{progress.day} is closing this very moment. Try again.")
    for command in commands:
        engine.sequencer.accept(replace(command, time=progress.time, is_paced=False))
        for _, output in engine.through(NOWHERE):
            whole.closes += output.closes
            whole.events += output.events
            whole.rejects += output.rejects
        reasons = [str(each.error) for each in engine.sequencer.refusals]
        if reasons := reasons + [reject.reason for reject in whole.rejects]:
            more = f" The same goes for {len(reasons) - 1:,} more." * (len(reasons) > 1)
            raise InputError(f"{reasons[0].rstrip('.')}.{more}".replace("?.", "?"))
    return engine, whole


def open_day_of(saved: SavedState) -> dt.date:
    if saved.progress.day is None:
        raise InputError("the service has had no input yet, so it has nothing to act on")
    return saved.progress.day
