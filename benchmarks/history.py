"""The store, on SQLite and on a PostgreSQL of its own."""

import asyncio
import datetime as dt
import os
import random
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import contextmanager
from itertools import accumulate
from pathlib import Path

import orjson
import psycopg
from sqlalchemy import func, select

from benchmarks import workloads
from benchmarks.measuring import STREAMCALC, Figure, cost_of, cpu_seconds_of
from benchmarks.stage import Stage, staged
from streamcalc.engine.published import Level
from streamcalc.inputs.text import read_book
from streamcalc.market.calendar import WEEKDAYS
from streamcalc.market.instants import SECOND, rfc3339
from streamcalc.outputs.store import queries, tables
from streamcalc.outputs.store.database import Database
from streamcalc.outputs.store.records import Selection
from streamcalc.web import answers
from tests.support.postgresql import PostgreSQL

_EVE, _TEN_YEARS = dt.date(2014, 1, 1), 2_610
# One day's closes of every index, so that an index's rows are as scattered as a service's.
_A_DAY = """
    WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < {indices})
    INSERT INTO closes (
        index_id, date, revision, id, time, published, status, stage, level, high, low, unhedged,
        equity_value, hedge_impact, accrued_cash, coverage_ratio, total_value_ratio
    )
    SELECT 'I' || n, '{day}', 0, 'I' || n || '/{day}/close/0', '{day} 22:00:00.000000',
        '1000.00', 'official', 'final', {level} + n, {level} + n + 1, {level} + n - 1, {level},
        {level} + 2, {level} / 70, {level} / 300, {level} / 1100, {level} / 1200
    FROM numbers
"""
_BARE = "SELECT date, level FROM closes WHERE index_id = '{index}' ORDER BY date"


@contextmanager
def _stores(scratch: Path, count: int) -> Iterator[dict[str, list[str]]]:
    with PostgreSQL(is_durable=True) as server:
        files = [f"sqlite:///{scratch}/history-{time.time_ns()}-{n}.db" for n in range(count)]
        yield {"SQLite": files, "PostgreSQL": [server.new_url() for _ in range(count)]}


async def storing(broker: str, scratch: Path, runs: int, scale: float) -> AsyncIterator[Figure]:
    """A worker's roll, and then minutes of a level a second, are on the topics before it starts."""
    size = int(10_000 * scale)
    workload = workloads.large(scratch / "large", size)
    ids = [index.id for index in read_book(workload.book).published]
    costs: dict[tuple[str, int], list] = {}
    async with staged(broker, scratch) as stage:
        (worker,) = await stage.workers(1, workload.book, "--clock", "event")
        await stage.send(workload.records, workloads.MORNING)
        await stage.until("positions", size)
        worker.terminate()
        sent = 0
        for seconds in 120, 600:
            for second in range(sent, sent := seconds):
                await _send_levels(stage, ids, second)
            with _stores(scratch, runs) as stores:
                for kind, url in ((name, url) for name in stores for url in stores[name]):
                    command = *STREAMCALC, "store", url, *stage.address, "--once"
                    cost = await asyncio.to_thread(cost_of, *command)
                    costs.setdefault((kind, seconds), []).append(cost)
                    wanted = size, size, size * seconds // 60
                    assert _counts(url, tables.closes, tables.positions, tables.bars) == wanted
    for kind in stores:
        short, long = costs[kind, 120], costs[kind, 600]
        what = f"Storing a roll and ten minutes of the large book's levels, {kind}"
        yield Figure(what, "s", [each.seconds for each in long], "real time", [600], at_most=1)
        peaks = ([each.megabytes for each in spell] for spell in (long, short))
        yield Figure("Its peak", "MB", next(peaks), "two minutes'", next(peaks), at_most=1.25)


async def keeping_up(broker: str, scratch: Path, runs: int, scale: float) -> AsyncIterator[Figure]:
    """Levels come in real time, so each open bar is rewritten many times."""
    size, seconds = int(10_000 * scale), max(int(70 * scale), 8)
    workload = workloads.small(scratch / "small")
    with _stores(scratch, 1) as stores:
        for kind, (url,) in stores.items():
            async with staged(broker, scratch) as stage:
                await stage.workers(1, workload.book, "--clock", "event")
                store = stage.start(*STREAMCALC, "store", url, *stage.address)
                await stage.until_said(store, "Following")
                ids, start, ages = [f"I{n}" for n in range(size)], time.monotonic(), []
                before = cpu_seconds_of(store.pid)
                for second in range(seconds):
                    await _send_levels(stage, ids, second)
                    await asyncio.sleep(start + second + 1 - time.monotonic())
                    stored = await asyncio.to_thread(_levels_stored, url)
                    ages.append(second + 1 - stored / size)
                busy = (cpu_seconds_of(store.pid) - before) / seconds * 1000
            what = f"The store's CPU time for a second of the large book, {kind}"
            yield Figure(what, "ms", [busy], "real time", [1000], at_most=1)
            yield Figure("The age of its newest bar", "s", ages)


async def _send_levels(stage: Stage, ids: list[str], second: int) -> None:
    stamp, level = rfc3339(workloads.MORNING + second * SECOND), random.gauss(1000, 1)
    stage.sender.add_by_index("levels", [Level(stamp, name, level) for name in ids])
    await stage.sender.deliver()


def _levels_stored(url: str) -> int:
    with Database(url, writes=False) as database, database.transaction() as connection:
        offsets = queries.bookmarks(connection).items()
    return sum(offset for (topic, _), (offset, _) in offsets if topic.endswith(".levels"))


def ten_years(scratch: Path, runs: int, scale: float) -> Iterator[Figure]:
    indices, chance = max(int(3_832 * scale), 2), random.Random(1)
    with _stores(scratch, 1) as stores:
        for kind, (url,) in stores.items():
            _fill(url, indices)
            os.sync()  # a service does not write ten years at once
            names = [f"I{n}" for n in chance.sample(range(1, indices + 1), min(14 * runs, indices))]
            took, floor = [], []
            with Database(url, writes=False) as database:
                database.check()
                for name, other in zip(names[::2], names[1::2], strict=False):
                    start = time.perf_counter()
                    with database.transaction() as connection:
                        answer = answers.json(queries.closes(connection, Selection(name)))
                    middle = time.perf_counter()
                    with database.transaction() as connection:
                        rows = connection.exec_driver_sql(_BARE.format(index=other)).all()
                    took.append((middle - start) * 1000)
                    floor.append((time.perf_counter() - middle) * 1000)
                    assert len(orjson.loads(answer.body)) == len(rows) == _TEN_YEARS
            what = f"One index's ten years as JSON, from {indices * _TEN_YEARS:,} closes, {kind}"
            yield Figure(what, "ms", took, "the target", [50], at_most=1)
            yield Figure("The same", "ms", took, "a bare `SELECT` of its levels", floor)


def _fill(url: str, indices: int) -> None:
    """PostgreSQL is left as it is just before its autovacuum comes round again."""
    days = list(accumulate(range(_TEN_YEARS), lambda day, _: WEEKDAYS.day_after(day), initial=_EVE))
    statements = [
        _A_DAY.format(indices=indices, day=day, level=1000 + number / 7.1)
        for number, day in enumerate(days[1:])
    ]
    with Database(url, writes=True) as database:
        if url.startswith("sqlite"):
            _run(database, ["PRAGMA cache_size = -4000000", *statements])  # for the filling alone
            return
        unvacuumed = _TEN_YEARS // 100
        _run(database, statements[:-unvacuumed])
        with psycopg.connect(url, autocommit=True) as server:
            server.execute("VACUUM ANALYZE closes")
        _run(database, [*statements[-unvacuumed:], "CHECKPOINT"])


def _run(database: Database, statements: list[str]) -> None:
    with database.transaction() as connection:
        for statement in statements:
            connection.exec_driver_sql(statement)


def _counts(url: str, *counted: object) -> tuple[int, ...]:
    with Database(url, writes=False) as database, database.transaction() as connection:
        return tuple(connection.scalar(select(func.count()).select_from(t)) for t in counted)
