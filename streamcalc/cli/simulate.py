"""`streamcalc simulate`."""

import shlex
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from pathlib import Path

from streamcalc.cli.reading import day_option
from streamcalc.cli.terminal import counted, out, progress_bar
from streamcalc.errors import InputError
from streamcalc.indices.hedged import METHODS
from streamcalc.market.calendar import is_weekday
from streamcalc.market.records import Quote, Tick
from streamcalc.simulation.as_traded import Received, as_traded
from streamcalc.simulation.recording import write_recording
from streamcalc.simulation.scenario import Scenario

_REPORT_EVERY = 4096  # records


def weekday(text: str) -> date:
    day = day_option("--base-date", text)
    if not is_weekday(day):
        raise InputError(f"--base-date must be a weekday, and {day} is a {day:%A}")
    return day


def run_simulate(scenario: Scenario, folder: Path, json_lines: bool) -> None:
    if scenario.crash_day and scenario.crash_day > scenario.days:
        raise InputError(f"--crash-day {scenario.crash_day} is after the last of --days")
    if scenario.equity_indices > 1 and not scenario.stocks:
        raise InputError("--equity-indices needs --stocks")
    for method in sorted(set(scenario.methods).difference(METHODS)):
        raise InputError(f"--method: there is no {method!r}. The methods are {', '.join(METHODS)}.")
    if not scenario.is_within_calendars:
        out.print("The exchanges' calendars do not cover these years, so the market is --plain.")
        scenario = replace(scenario, plain=True)
    indices = scenario.indices + 4 * len(scenario.equity_ids)  # three series and a hedge
    quotes = live_records = 0
    with progress_bar() as bar:
        total = scenario.days * scenario.ticks * (scenario.currencies - 1)
        task = bar.add_task("Simulating", total=total)

        def tracked() -> Iterator[Received]:
            nonlocal quotes, live_records
            for each in as_traded(scenario):
                quotes += isinstance(each[0], Quote)
                live_records += isinstance(each[0], Tick | Quote)
                if not live_records % _REPORT_EVERY:
                    bar.update(task, completed=quotes)
                yield each

        write_recording(scenario, tracked(), folder, json_lines)
    out.print(
        f"Simulated {counted(scenario.days, 'day')} of "
        f"{counted(indices, 'index', 'indices')}: {live_records:,} ticks and quotes. "
        "To replay them:\n  "
        + shlex.join(
            ["streamcalc", "replay", str(folder / "book.toml"), str(folder), "--out", "out"]
        )
    )
