"""A service that is stopped for a while, and what retention takes meanwhile."""

import json
import time
import zlib
from datetime import datetime

import pytest

from tests.support.service import Published, eventually
from tests.support.simulated import simulated_in_parts


def test_a_stop_over_a_weekend_and_a_month_end_catches_up_on_the_wall_clock(service):
    book, before, during = simulated_in_parts(service.folder, "2024-03-25", 6, "2024-03-28T13:00")

    def worker_at(moment):
        shift = datetime.fromisoformat(moment).timestamp() - time.time()
        return service.worker(book, clock="wall", tricks={"clock_shift": shift})

    service.publish(before)
    worker = worker_at("2024-03-28T12:00:30Z")
    service.reaches(Published.by_replay(book, before, out=service.folder / "half"))
    assert worker.stop() == 0

    service.publish(during)
    worker_at("2024-04-02T21:00:30Z")
    wanted = Published.by_replay(book, before, during, out=service.folder / "whole")
    assert any(event.get("cause") == "monthly" for event in wanted.events.values())
    service.reaches(wanted)
    assert service.read("rejects") == []


@pytest.fixture
def stopped(service):
    """A service that has calculated the first part of a market, and the second part."""
    book, first, second = simulated_in_parts(service.folder, "2024-01-31", 6, "2024-02-05T13:00")
    worker = service.worker(book)
    service.publish(first)
    service.reaches(Published.by_replay(book, first, out=service.folder / "half"))
    assert worker.stop() == 0
    return book, first, second


def test_recovery_needs_only_the_last_entry_and_the_last_checkpoint(service, stopped):
    book, first, second = stopped
    head = service.raw("journal")[-1]
    service.trim("journal", head.offset())
    for bookmark in json.loads(head.value())["bookmarks"]:
        service.trim(bookmark["topic"], bookmark["reread_from"])
    service.publish(second)
    worker = service.worker(book)
    service.reaches(Published.by_replay(book, first, second, out=service.folder / "whole"))

    assert worker.stop() == 0
    rows = {message.key(): message.value() for message in service.raw("state")}
    compacted = [key for key, value in rows.items() if value is not None]
    assert sum(key.endswith(b"/manifest") for key in compacted) == 4
    bundles = [json.loads(zlib.decompress(rows[key])) for key in compacted if b"/indices/" in key]
    assert sum(map(len, bundles)) == 6


def test_with_no_checkpoint_the_journal_alone_is_enough(service, stopped):
    book, first, second = stopped
    forget_checkpoints(service)
    service.publish(second)
    service.worker(book)
    service.reaches(Published.by_replay(book, first, second, out=service.folder / "whole"))


def test_if_the_journal_that_a_shard_needs_is_gone_it_says_so_and_stops(service, stopped):
    forget_checkpoints(service)
    service.trim("journal", 1)
    before = len(service.read("levels"))
    assert "journal no longer holds offset 0" in service.worker(stopped[0]).fails(1)
    service.trim("journal")
    assert "journal no longer holds its last entry" in service.worker(stopped[0]).fails(1)
    assert len(service.read("levels")) == before


def test_if_input_that_was_never_framed_is_gone_it_says_so_and_stops(service, stopped):
    book, _, second = stopped
    service.publish(second)
    service.trim("ticks")
    assert "ticks no longer holds offset" in service.worker(book).fails(1)


def forget_checkpoints(service):
    name = f"{service.prefix}.state"
    service.admin.delete_topics([name])[name].result(20)
    eventually(lambda: name not in service.admin.list_topics(timeout=20).topics)
