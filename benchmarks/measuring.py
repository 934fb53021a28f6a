"""Figures, and the cost of a process."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

STREAMCALC = (sys.executable, "-m", "streamcalc")
ROOT = Path(__file__).parent.parent


@dataclass(frozen=True)
class Figure:
    """Ours, beside theirs from the same run. The target bounds our median over theirs."""

    what: str
    unit: str
    ours: Sequence[float]
    beside: str = ""
    theirs: Sequence[float] = ()
    at_most: float | None = None
    at_least: float | None = None

    def row(self) -> str:
        beside = ratio = verdict = ""
        if self.theirs:
            times = statistics.median(self.ours) / statistics.median(self.theirs)
            beside, ratio = f"{self.beside}: {self._spread(self.theirs)}", _digits(times)
            if self.at_most is not None:
                verdict = f"≤ {self.at_most:.3g}: {'met' if times <= self.at_most else 'missed'}"
            if self.at_least is not None:
                verdict = f"≥ {self.at_least:.3g}: {'met' if times >= self.at_least else 'missed'}"
        return f"| {self.what} | {self._spread(self.ours)} | {beside} | {ratio} | {verdict} |"

    def _spread(self, values: Sequence[float]) -> str:
        said = f"{_digits(statistics.median(values))} {self.unit}"
        return f"{said} ({_digits(min(values))} to {_digits(max(values))})" if values[1:] else said


HEADING = "| What | streamcalc | Beside | Ratio | Target |\n|---|---|---|---|---|"


def _digits(number: float) -> str:
    return f"{float(f'{number:.3g}'):,.0f}" if abs(number) >= 100 else f"{number:.3g}"


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    printed: str


def cost_of(*command: object) -> Cost:
    with tempfile.TemporaryFile("w+") as printed:
        start, peak = time.perf_counter(), 0.0
        process = subprocess.Popen(list(map(str, command)), stdout=printed, cwd=ROOT)
        # The peak that `wait4` reports includes the parent's own, from before the exec.
        while process.poll() is None:
            peak = max(peak, memory_of(process.pid, "VmHWM"))
            time.sleep(0.002)
        seconds = time.perf_counter() - start
        if process.returncode:
            raise RuntimeError(f"{command} ended with status {process.returncode}")
        printed.seek(0)
        return Cost(seconds, peak, printed.read())


def memory_of(pid: int, field: str) -> float:
    """In megabytes, as Linux reports it."""
    try:
        lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    except OSError:
        return 0.0
    return next((int(line.split()[1]) / 1024 for line in lines if line.startswith(field)), 0.0)


def cpu_seconds_of(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def peer(name: str, *arguments: object) -> list[object]:
    return [sys.executable, "-m", f"benchmarks.peers.{name}", *arguments]


def milliseconds_each(work: Callable[[], object], times: int = 200) -> float:
    work()
    start = time.perf_counter()
    for _ in range(times):
        work()
    return (time.perf_counter() - start) / times * 1000
