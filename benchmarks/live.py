"""The figures through a real broker. Its own stamps on the messages time them."""

import asyncio
import datetime as dt
import statistics
import time
from collections import Counter, defaultdict
from collections.abc import AsyncIterator
from dataclasses import replace
from math import ceil
from pathlib import Path

import numpy as np
import orjson

from benchmarks import workloads
from benchmarks.measuring import Figure, cost_of, cpu_seconds_of, memory_of, peer
from benchmarks.peers import hedge
from benchmarks.stage import Stage, staged
from benchmarks.workloads import MORNING, RATE, Workload
from streamcalc.book.settings import Settings
from streamcalc.market.encoding import to_message
from streamcalc.market.instants import HOUR, SECOND, rfc3339
from streamcalc.market.records import Close, Command, Quote, Tick
from streamcalc.market.schedule import Schedule
from streamcalc.service.calculating import CHECKPOINT_SECONDS
from streamcalc.service.clocks import wall_time
from streamcalc.service.topics import DEFAULT_SHARDS
from streamcalc.simulation.market import SimulatedMarket

GRACE = 0.2  # seconds, the default
_TIMETABLE = Settings().timetable()


async def ingest(broker: str, scratch: Path, runs: int, scale: float) -> AsyncIterator[Figure]:
    """Each works through a backlog, of a length that suits its speed."""
    workload, rates = workloads.small(scratch), defaultdict(list)
    for _ in range(runs):
        for name, seconds, rate in ("ours", 40, RATE), ("quix", 8, RATE), ("faust", 8, RATE // 10):
            async with staged(broker, scratch) as stage:
                feed = seconds, int(rate * scale)
                rates[name].append(await _ingest(stage, workload, name, *feed))
                if name == "ours":
                    count = await stage.count("ticks")
                    bare = peer(
                        "bare_kafka", "consume", broker, stage.cluster.topic("ticks"), count
                    )
                    stage.processes[0].kill()
                    rates["bare"].append(count / float(cost_of(*bare).printed))
    for name, words, target in (
        ("faust", "a Faust agent with a Table", 50),
        ("quix", "Quix Streams", 2),
        ("bare", "bare aiokafka and orjson", 0.5),
    ):
        what = "Ingest, small book"
        yield Figure(what, "records/s", rates["ours"], words, rates[name], at_least=target)


async def _ingest(stage: Stage, workload: Workload, name: str, seconds: int, rate: int) -> float:
    """Records a second, from the first levels to the last, which are checked against the feed."""
    feed = workload.feed(seconds * rate + 1, rate=rate)
    messages = workloads.as_json(feed).cast(bytes)
    for message, is_quote in zip(messages, feed["is_quote"], strict=True):
        # The peers have no way to merge topics by time, and get one with one key.
        topic = "quotes" if is_quote and name == "ours" else "ticks"
        stage.sender.add(topic, None if name == "ours" else "book", message)
        if stage.sender.count == 50_000:
            await stage.sender.deliver()
    await stage.sender.deliver()
    if name == "ours":
        await stage.send([], MORNING + seconds * SECOND)
        stage.worker(workload.book, "--clock", "event", "--history", workload.history)
    elif name == "faust":
        stage.start(*peer("faust_agent", "worker", "--without-web"))
    else:
        stage.start(*peer("quix_app"))
    await stage.until("levels", 10 * seconds)
    levels = await stage.read("levels", 0, 10 * seconds)

    latest = dict(feed[:-1].select("symbol", "value").iter_rows())
    wanted = {each["index"]: each["level"] for each in hedge.levels(0, latest.get)}
    found = {(each := orjson.loads(message.value))["index"]: each["level"] for message in levels}
    np.testing.assert_allclose([found[index] for index in wanted], [*wanted.values()], rtol=1e-9)
    return (seconds - 1) * rate / max(levels[-1].timestamp - levels[0].timestamp, 1) * 1000


async def frames(broker: str, scratch: Path, runs: int, scale: float) -> AsyncIterator[Figure]:
    """The large book on the event clock: frames one at a time, and then the close of a roll day."""
    size, eve = int(10_000 * scale), Schedule().day_before(workloads.ROLL)
    workload = workloads.large(scratch, size, eve)
    market = SimulatedMarket(workloads.large_scenario(size, base_date=eve, days=1, ticks=1))
    official = [r for r in market.records() if getattr(r, "date", None) == workloads.ROLL]
    found = defaultdict(list)
    for workers in [1, 2] * runs:
        async with staged(broker, scratch) as stage:
            options = "--clock", "event", "--history", workload.history
            await stage.until_said(stage.worker(workload.book, *options), "Sequencing from")
            if workers == 2:
                await stage.until_said(stage.worker(workload.book, *options), "follows the journal")
            end = _TIMETABLE.end_of(workloads.ROLL)
            await _frame(stage, workload, end - HOUR, size)
            await asyncio.sleep(CHECKPOINT_SECONDS)  # for the first, whole checkpoint
            before = [cpu_seconds_of(each.pid) for each in stage.processes]
            times = range(end - 10 * SECOND, end, SECOND)
            took = [await _frame(stage, workload, time, size) for time in times]
            found["frame", workers].append(statistics.median(took) * 1000)
            for number, process in enumerate(stage.processes):
                used = (cpu_seconds_of(process.pid) - before[number]) / len(times) * 1000
                found["cpu", workers, number].append(used)

            start, count = time.time(), await stage.count("levels")
            await stage.send([*official, *workload.every_series(end + SECOND, 1)], end + SECOND)
            await stage.until("levels", count + size)
            found["close", workers].append(await stage.last_arrival("levels") - start)
            await stage.until("closes", size)
            if workers == 1:
                stage.processes[0].kill()
                for job in "send", "batch":
                    bare = peer("bare_kafka", job, broker, stage.cluster.topic("levels"), size)
                    found[job].append(float(cost_of(*bare).printed) * 1000)

    what, alone = "A frame, from the journal to its last level", found["frame", 1]
    yield Figure(what, "ms", alone, "the bare client's `send`", found["send"], at_most=1.5)
    yield Figure(what, "ms", alone, "the bare client's batches", found["batch"], at_most=1.5)
    yield Figure("The same, two workers", "ms", found["frame", 2], "one", alone)
    for number in 0, 1:
        what = f"CPU time a frame, {'first' if number == 0 else 'second'} of two workers"
        yield Figure(what, "ms", found["cpu", 2, number], "a lone worker", found["cpu", 1, 0])
    what = "Roll day: from the close until every level has resumed"
    yield Figure(what, "s", found["close", 1], "the target", [2], at_most=1)
    yield Figure("The same, two workers", "s", found["close", 2], "one", found["close", 1])


async def _frame(stage: Stage, workload: Workload, time: int, size: int) -> float:
    count = await stage.count("levels")
    await stage.send(workload.every_series(time, 1 + time // SECOND % 10 / 1e4), time)
    await stage.until("levels", count + size)
    return await stage.last_arrival("levels") - await stage.last_arrival("journal")


async def latency(broker: str, scratch: Path, runs: int, scale: float) -> AsyncIterator[Figure]:
    """On the wall clock. A tick's time is when it was due to be sent, so a stall counts."""
    yesterday = Schedule().day_before(_TIMETABLE.day_of(wall_time()))
    seconds, size = max(int(20 * scale), 4), int(10_000 * scale)
    for name, workload, indices, allowed in (
        ("small", workloads.small(scratch / "small", yesterday), 10, 0.05),
        ("large", workloads.large(scratch / "large", size, yesterday), size, 1.0),
    ):
        found = defaultdict(list)
        for _ in range(runs):
            async with staged(broker, scratch) as stage:
                worker = stage.worker(workload.book, "--history", workload.history)
                for shard in range(DEFAULT_SHARDS):
                    await stage.until_said(worker, f"Shard {shard} follows")
                delays = await _delays(stage, workload, indices, seconds, int(RATE * scale))
                # Ticks are spread evenly over the second before their frame.
                waits = np.add.outer(delays, np.linspace(0, 1, 1000, endpoint=False))
                found["p99"].append(np.percentile(waits, 99) * 1000)
                half = len(delays) // 2
                found["early"].append(statistics.median(delays[:half]) * 1000)
                found["late"].append(statistics.median(delays[half:]) * 1000)
                found["memory"].append(memory_of(worker.pid, "VmHWM"))
        floor, what = 1 + GRACE, f"Tick to level, 99th percentile, {name} book"
        limit = (floor + allowed) / floor
        yield Figure(what, "ms", found["p99"], "interval and grace", [floor * 1000], at_most=limit)
        if name == "large":
            what = "A frame's delay in the second half of that run"
            yield Figure(what, "ms", found["late"], "in the first", found["early"])
            yield Figure(
                "That worker's peak", "MB", found["memory"], "the target", [500], at_most=1
            )


async def _delays(
    stage: Stage, workload: Workload, indices: int, seconds: int, rate: int, may_miss: int = 0
) -> list[float]:
    """From each frame's time until the broker has its last level."""
    start, warming = (ceil(time.time()) + 3) * SECOND, 5
    feed = workload.feed((warming + seconds + 1) * rate, start, rate)
    messages, topics = workloads.as_json(feed).cast(bytes), feed["is_quote"]
    step, missed = max(rate // 100, 1), set()
    for first in range(0, len(feed), step):
        await asyncio.sleep(start / SECOND + (first + step) / rate - time.time())
        some = slice(first, first + step)
        for message, is_quote in zip(messages[some].to_list(), topics[some].to_list(), strict=True):
            stage.sender.add("quotes" if is_quote else "ticks", None, message)
        await stage.sender.deliver()
        frame = start + (first // rate + 1) * SECOND
        if time.time() > frame / SECOND + GRACE:
            missed.add(frame)
    await asyncio.sleep(5)  # a worker that is further behind than this fails the check below
    arrivals, counts = {}, Counter()
    for message in await stage.read("levels", 0, await stage.count("levels")):
        arrivals[frame := orjson.loads(message.value)["time"]] = message.timestamp / 1000
        counts[frame] += 1
    times = range(start + (warming + 1) * SECOND, start + (warming + seconds + 1) * SECOND, SECOND)
    assert all(0 <= indices - counts[rfc3339(each)] <= may_miss for each in times), (
        "a frame is missing"
    )
    # A frame for which some ticks were sent too late counts as complete only with the next.
    done = (each + SECOND * (each in missed) for each in times)
    return [arrivals[rfc3339(at)] - each / SECOND for each, at in zip(times, done, strict=True)]


async def restating(broker: str, scratch: Path, runs: int, scale: float) -> AsyncIterator[Figure]:
    """On the wall clock, under a feed that moves every level in every second."""
    size, old, days = int(10_000 * scale), max(int(100 * scale), 1), max(int(261 * scale), 12)
    yesterday = Schedule().day_before(_TIMETABLE.day_of(wall_time()))
    workload = workloads.with_a_past(scratch, size, old, days, yesterday)
    first = [r for r in workload.records if isinstance(r, Close)]
    first = [replace(r, value=r.value * 1.01) for r in first if r.date == first[0].date]
    quiet, busy, took = [], [], []
    for _ in range(runs):
        async with staged(broker, scratch) as stage:
            worker = stage.worker(workload.book, "--history", workload.history)
            for shard in range(DEFAULT_SHARDS):
                await stage.until_said(worker, f"Shard {shard} follows")
            await stage.send(first, wall_time() - HOUR)
            await stage.until("events", old)
            await asyncio.sleep(10)  # for the discrepancies, and the checkpoint after them

            async def restate(stage: Stage = stage) -> float:
                await asyncio.sleep(18)
                sent = wall_time()
                command = Command(sent, "restate", "OLD-*", "benchmark", "a year", first[0].date)
                stage.sender.add("reference", None, to_message(command))  # the feed delivers it
                return sent / SECOND

            rate = int(RATE * scale) // 2
            delays, sent = await asyncio.gather(
                _delays(stage, workload, size, 42, rate, old), restate()
            )
            events = await stage.read("events", 0, await stage.count("events"))
            done = [e.timestamp / 1000 for e in events if b'"recalculated_from":"' in e.value]
            assert len(done) == old
            assert await stage.count("closes") > 0.9 * old * days
            quiet.append(statistics.median(delays[:8]) * 1000)
            busy.append(max(delays[8:]) * 1000)
            took.append(max(done) - sent)
    what = f"Restating {days} days of {old} indices in the large book"
    yield Figure(what, "s", took, "the target", [30], at_most=1)
    further = [worst - usual for worst, usual in zip(busy, quiet, strict=True)]
    what = "The longest further delay of the other indices' levels meanwhile"
    yield Figure(what, "ms", further, "one interval", [1000], at_most=1)


async def soak(broker: str, scratch: Path, runs: int, scale: float) -> AsyncIterator[Figure]:
    """One worker and the large book, through three rolls."""
    size, days = int(10_000 * scale), max(int(66 * scale), 6)
    workload, used = workloads.large(scratch, size), []
    by_day: dict[dt.date, list] = defaultdict(list)
    for record in SimulatedMarket(workloads.large_scenario(size, days=days, ticks=2)).records():
        is_live = isinstance(record, Tick | Quote)
        by_day[_TIMETABLE.day_of(record.time) if is_live else record.date].append(record)
    async with staged(broker, scratch) as stage:
        worker = stage.worker(workload.book, "--clock", "event")
        for number, (day, records) in enumerate(sorted(by_day.items()), start=1):
            await stage.send(records, _TIMETABLE.end_of(day))
            await stage.until("closes", number * size)
            used.append(memory_of(worker.pid, "VmRSS"))
        peak = memory_of(worker.pid, "VmHWM")
    third = days // 3
    yield Figure(f"A worker's peak over {days} days", "MB", [peak], "the target", [500], at_most=1)
    yield Figure(
        "Its memory in the last third", "MB", used[-third:], "in the second", used[third:-third]
    )
