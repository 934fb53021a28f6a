"""The figures that need no broker."""

import sys
from collections.abc import Callable, Iterator
from math import ceil
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks import workloads
from benchmarks.measuring import STREAMCALC, Cost, Figure, cost_of, milliseconds_each, peer
from benchmarks.peers import hedge
from benchmarks.workloads import MORNING, Workload
from streamcalc.engine.marking.hedged_levels import HedgedLevels
from streamcalc.inputs.text import read_book
from streamcalc.market.extent import Watermark
from streamcalc.stored.state_file import start_engine

_MOVE = 1.001  # of every price and rate


def startup(scratch: Path, runs: int, scale: float) -> Iterator[Figure]:
    commands = (*STREAMCALC, "--help"), (sys.executable, "-c", "import numpy")
    costs = [[cost_of(*each).seconds * 1000 for each in commands] for _ in range(3 * runs)]
    ours, theirs = zip(*costs, strict=True)
    yield Figure("`streamcalc --help`", "ms", ours, "`import numpy`", theirs, at_most=2)


def marking(scratch: Path, runs: int, scale: float) -> Iterator[Figure]:
    workload = workloads.large(scratch, int(10_000 * scale))
    intraday = _on_the_first_morning(workload)
    matrix, vector = np.random.default_rng(1).random((len(intraday.kernel.rows), 30)), np.ones(30)
    ours, theirs = _side_by_side(runs, intraday.mark_and_test, lambda: matrix @ vector)
    what = "Marking the large book, with its breach tests"
    yield Figure(what, "ms", ours, "a matrix of indices by currencies, times a vector", theirs, 5)


def equity_marking(scratch: Path, runs: int, scale: float) -> Iterator[Figure]:
    workload = workloads.of_stocks(scratch, int(10_000 * scale))
    kernel = _on_the_first_morning(workload).equities.kernel
    matrix, closes = workload.shares_and_dollars(1)
    _, prices = workload.shares_and_dollars(_MOVE)
    np.testing.assert_allclose(
        kernel.mark()[:, 0], 1000 * (matrix @ prices) / (matrix @ closes), 1e-9
    )
    ours, theirs = _side_by_side(runs, kernel.mark, lambda: matrix @ prices)
    what = f"Marking {matrix.shape[0]} equity indices, with {matrix.nnz:,} members in all"
    yield Figure(what, "ms", ours, "a sparse matrix of their shares, times a vector", theirs, 3)


def replay_of_ticks(scratch: Path, runs: int, scale: float) -> Iterator[Figure]:
    workload, count = workloads.small(scratch), int(10_000_000 * scale)
    feed = workload.feed(count)
    floors = {"jsonl": ("orjson", 2), "csv": ("polars", 3), "parquet": ("polars", 3)}
    for kind, (floor, target) in floors.items():
        path, ours, theirs = _written(feed, scratch / f"feed.{kind}"), [], []
        for _ in range(runs):
            ours.append(_replay(workload, path).seconds)
            theirs.append((read := cost_of(*peer("bare_files", path))).seconds)
            assert int(read.printed) == count
        _check_last_levels(feed, scratch / "out/levels.csv")
        path.unlink()
        yield Figure(f"Replay of {count:,} ticks, `.{kind}`", "s", ours, floor, theirs, target)


def daily_closes(scratch: Path, runs: int, scale: float) -> Iterator[Figure]:
    years = max(round(20 * scale), 1)
    workload, plain, ours, theirs = workloads.daily(scratch, years), scratch / "plain.csv", [], []
    for _ in range(runs):
        ours.append(_replay(workload).seconds)
        theirs.append(cost_of(*peer("plain_loop", workload.history, plain)).seconds)
    closes = [
        pl.read_csv(path).sort("date", "index") for path in (scratch / "out/closes.csv", plain)
    ]
    np.testing.assert_allclose(closes[0]["level"], closes[1]["level"], rtol=1e-9)
    what = f"Daily closes of 100 indices, years: {years}"
    yield Figure(what, "s", ours, "a plain loop of the formula", theirs, at_most=10)


def growth(scratch: Path, runs: int, scale: float) -> Iterator[Figure]:
    """A replay's time and memory, beside those of a tenth of the size."""

    def of_indices(size: int) -> tuple[Workload, Path]:
        workload = workloads.large(scratch / f"indices-{size}", size)
        feed = workload.feed(size * 20, rate=size)
        return workload, _written(feed, workload.book.with_name("feed.csv"))

    def of_ticks(size: int) -> tuple[Workload, Path]:
        workload = workloads.small(scratch / f"ticks-{size}")
        return workload, _written(workload.feed(size), workload.book.with_name("feed.csv"))

    def of_days(size: int) -> tuple[Workload]:
        return (workloads.daily(scratch / f"years-{size}", size, indices=20),)

    for name, make, size in (
        ("indices", of_indices, max(int(1_000 * scale), 10)),
        ("ticks", of_ticks, int(2_000_000 * scale)),
        ("years", of_days, max(round(2 * scale), 1)),
    ):
        tenth, whole = make(size), make(10 * size)
        costs = [(_replay(*whole), _replay(*tenth)) for _ in range(runs)]
        for unit, field in ("s", "seconds"), ("MB", "megabytes"):
            ours, theirs = ([getattr(pair[side], field) for pair in costs] for side in (0, 1))
            yield Figure(f"Replay, {10 * size:,} {name}", unit, ours, f"{size:,}", theirs)


def _on_the_first_morning(workload: Workload) -> HedgedLevels:
    engine = start_engine(read_book(workload.book))
    for record in (*workload.records, *workload.every_series(MORNING, _MOVE)):
        engine.sequencer.accept(record)
    *_, (_, output) = engine.through(Watermark(MORNING))
    assert len(output.levels) == len(engine.calculator.book.published)
    return engine.calculator.marker.levels


def _side_by_side(runs: int, *jobs: Callable[[], object]) -> Iterator[tuple[float, ...]]:
    return zip(*([milliseconds_each(job) for job in jobs] for _ in range(runs)), strict=True)


def _replay(workload: Workload, *files: Path) -> Cost:
    out = workload.book.with_name("out")
    return cost_of(*STREAMCALC, "replay", workload.book, workload.history, *files, "--out", out)


def _written(feed: pl.DataFrame, path: Path) -> Path:
    if path.suffix == ".jsonl":
        lines = workloads.as_json(feed).to_frame()
        lines.write_csv(path, include_header=False, quote_style="never")
    elif path.suffix == ".csv":
        feed.drop("is_quote").write_csv(path, datetime_format="%Y-%m-%dT%H:%M:%S%.6fZ")
    else:
        feed.drop("is_quote").write_parquet(path)
    return path


def _check_last_levels(feed: pl.DataFrame, levels: Path) -> None:
    latest = dict(feed.group_by("symbol").agg(pl.col("value").last()).iter_rows())
    wanted = hedge.levels(ceil(feed["time"][-1].timestamp()), latest.get)
    found = pl.read_csv(levels).tail(len(wanted))["level"]
    np.testing.assert_allclose(found, [each["level"] for each in wanted], rtol=1e-9)
