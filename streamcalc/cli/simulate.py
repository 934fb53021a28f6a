"""`streamcalc simulate`."""

import shlex
from datetime import date
from pathlib import Path

from streamcalc.cli.reading import day_option
from streamcalc.cli.terminal import counted, out, progress_bar
from streamcalc.errors import InputError
from streamcalc.indices.hedged import METHODS
from streamcalc.market.calendar import is_weekday
from streamcalc.simulation.market import SimulatedMarket
from streamcalc.simulation.recording import write_recording
from streamcalc.simulation.scenario import Scenario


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
    series = len(scenario.baskets) + scenario.stocks + scenario.currencies - 1
    live_records = scenario.days * scenario.ticks * series
    indices = scenario.indices + 4 * len(scenario.equity_ids)  # three series and a hedge
    with progress_bar() as bar:
        records = SimulatedMarket(scenario).records()
        tracked = bar.track(records, total=live_records, description="Simulating")
        write_recording(scenario, tracked, folder, json_lines)
    out.print(
        f"Simulated {counted(scenario.days, 'day')} of "
        f"{counted(indices, 'index', 'indices')}: {live_records:,} ticks and quotes. "
        "To replay them:\n  "
        + shlex.join(
            ["streamcalc", "replay", str(folder / "book.toml"), str(folder), "--out", "out"]
        )
    )
