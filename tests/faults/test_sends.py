"""Sends that the broker turns down."""

import asyncio
import json
import re
import time

from aiokafka import TopicPartition

from streamcalc.service.cluster import Cluster
from streamcalc.service.local_broker import LOOPBACK, free_port
from streamcalc.service.shard import shard_of
from tests.faults.rig import Rig
from tests.support.command import streamcalc
from tests.support.service import Published, eventually, get
from tests.support.simulated import simulated_in_parts


def test_every_producer_s_sequence_numbers_pass_2_to_the_31(service):
    rig = Rig(service, days=8, tricks={"first_sequence_number": 2**31 - 3}).start(workers=1)
    rig.flows()
    wanted = rig.verdict()
    assert "Trying again" not in rig.workers[0].said
    assert len(service.read("levels")) == len(wanted.levels)
    assert len(service.raw("state")) > 3 * 4


def test_a_shard_that_cannot_publish_is_shown_by_every_worker_and_holds_up_no_other(service):
    """Of three shards on two workers, only one has an index that breaches."""
    book, first, second = simulated_in_parts(service.folder, "2024-01-31", 6, "2024-02-02T13:00")
    names = iter(f"X{n}" for n in range(1000))
    head, *tables = book.read_text().split("[[index]]")
    for table, shard in zip(tables, [0, 1, 0, 2, 0, 1], strict=True):
        name = next(name for name in names if shard_of(name, 3) == shard)
        head += "[[index]]" + re.sub(r'\bid = ".*"', f'id = "{name}"', table)
    book.write_text(head)
    wanted = Published.by_replay(book, first, second, out=service.folder / "whole")
    before = Published.by_replay(book, first, out=service.folder / "half")
    assert {shard_of(event["index"], 3) for event in (wanted - before).events.values()} == {0}

    ports = free_port(), free_port()
    workers = [service.worker(book, "--shards", 3, "--http", f"{LOOPBACK}:{p}") for p in ports]
    eventually(lambda: sorted(len(worker.shards or ()) for worker in workers) == [1, 2])
    owner, other = ports if 0 in workers[0].shards else ports[::-1]
    service.publish(first)
    service.reaches(before)
    service.configure("events", {"max.message.bytes": 100})
    time.sleep(1)
    service.publish(second)

    flowing = wanted.only(lambda index: shard_of(index, 3) != 0).closes.keys()
    eventually(lambda: flowing <= service.published().closes.keys(), explain=service.logs)
    eventually(lambda: json.loads(get(other, "/api/status")[1])["trouble"], explain=service.logs)
    shown = json.loads(get(other, "/api/status")[1])["trouble"]
    assert re.fullmatch(r"the levels, closes and events of shard 0 are \d+ s behind", shown)
    assert get(other, "/healthz")[0] == 200
    status, cause = get(owner, "/healthz")
    assert status == 503
    assert re.match(r"no progress of shard 0 for \d+ s: .*events.*max.message.bytes", cause)

    service.configure("events", {"max.message.bytes": 1_000_000})
    service.reaches(wanted)
    eventually(lambda: not json.loads(get(other, "/api/status")[1])["trouble"], 20)


def test_publish_gives_the_reason_for_a_refusal_at_once(service):
    _, first, _ = simulated_in_parts(service.folder, "2024-01-31", 4, "2024-02-02T13:00")
    service.create("ticks", config={"cleanup.policy": "compact"})
    said = streamcalc("publish", first, *service.address, status=1).stderr
    assert f"a send to {service.prefix}.ticks, partition 0, failed" in said
    assert "INVALID_RECORD" in said


async def test_a_send_gets_through_although_another_s_refusal_stops_their_client(service):
    """It is the client's first to its topic, so it is waiting to learn of that topic meanwhile."""
    service.create("frames", config={"max.message.bytes": "10"})
    service.create("journal")
    refused, taken = (TopicPartition(f"{service.prefix}.{n}", 0) for n in ("frames", "journal"))
    cluster, values = Cluster(service.broker, service.prefix), [b"%d" % n for n in range(12)]
    for number, value in enumerate(values):
        async with cluster.producer(lambda trouble, failure: None) as producer:
            refusing = asyncio.create_task(producer.send(refused, [(None, b"too long" * 9)]))
            while producer._client is None:  # noqa: ASYNC110 (it has no event to wait for)
                await asyncio.sleep(0)
            await asyncio.sleep(number * 0.001)
            try:
                await asyncio.wait_for(producer.send(taken, [(None, value)]), 20)
            finally:
                refusing.cancel()
    assert list(dict.fromkeys(each.value() for each in service.raw("journal"))) == values
