"""Index reviews, as whole processes on a simulated universe."""

import sys
from collections.abc import Iterator
from pathlib import Path

import polars as pl

from benchmarks.measuring import STREAMCALC, Cost, Figure, cost_of
from streamcalc.simulation.universe import SimulatedUniverse, write_table

_READ = "import sys, polars; print(len(polars.read_csv(sys.argv[1], try_parse_dates=True)))"


def bloomberg_review(scratch: Path, runs: int, scale: float) -> Iterator[Figure]:
    size, ours, allowed = int(50_000 * scale), [], []
    _write(SimulatedUniverse(size, is_world=True), scratch)
    _review("bloomberg", scratch, "2024-03-15")
    for _ in range(runs):
        ours.append(_review("bloomberg", scratch, "2024-09-20", previous="2024-03-15").seconds)
        read = cost_of(sys.executable, "-c", _READ, scratch / "later.csv")
        assert int(read.printed) == len(pl.read_csv(scratch / "2024-09-20/decisions.csv")) == size
        allowed.append(5 * read.seconds + 1)
    what, beside = f"A Bloomberg review of {size:,} securities", "five reads by polars, and 1 s"
    yield Figure(what, "s", ours, beside, allowed, at_most=1)


def istoxx_review(scratch: Path, runs: int, scale: float) -> Iterator[Figure]:
    size = int(2_000 * scale)
    _write(universe := SimulatedUniverse(size, factors=60), scratch)
    universe.write_risk_model(scratch / "risk")
    for rules in "istoxx-esg", "istoxx-diversified":
        _review(rules, scratch, "2024-01-19")
        costs = [_review(rules, scratch, "2024-04-19", previous="2024-01-19") for _ in range(runs)]
        what = f"`{rules}`, {size:,} securities and 60 factors"
        yield Figure(what, "s", [cost.seconds for cost in costs], "the target", [60], at_most=1)
        yield Figure("Its peak", "MB", [cost.megabytes for cost in costs], "the target", [1000], 1)


def _write(universe: SimulatedUniverse, folder: Path) -> None:
    write_table(folder / "first.csv", universe.table())
    write_table(folder / "later.csv", universe.table(drift=0.7))


def _review(rules: str, folder: Path, day: str, previous: str | None = None) -> Cost:
    options = ["--index", "SIM", "--date", day, "--out", folder / day]
    options += ["--previous", folder / previous] if previous else []
    options += ["--risk", folder / "risk"] if rules != "bloomberg" else []
    universe = folder / ("later.csv" if previous else "first.csv")
    return cost_of(*STREAMCALC, "review", rules, universe, *options)
