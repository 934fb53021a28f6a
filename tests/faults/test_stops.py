"""A service that is stopped for a while, and what retention takes meanwhile."""

import json
import time
import zlib
from datetime import UTC, datetime, timedelta

import pytest

from streamcalc.market.calendar import weekdays_from
from tests.support.command import streamcalc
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
    bundles = [json.loads(zlib.decompress(rows[key])) for key in compacted if b":indices/" in key]
    assert sum(map(len, bundles)) == 6


def test_with_no_checkpoint_the_journal_alone_is_enough(service, stopped):
    book, first, second = stopped
    delete(service, "state")
    service.publish(second)
    service.worker(book)
    service.reaches(Published.by_replay(book, first, second, out=service.folder / "whole"))


def test_if_the_journal_that_a_shard_needs_is_gone_it_says_so_and_stops(service, stopped):
    delete(service, "state")
    service.trim("journal", 1)
    before = len(service.read("levels"))
    assert "journal no longer holds offset 0" in service.worker(stopped[0]).fails(1)
    service.trim("journal")
    assert "journal no longer holds its last entry" in service.worker(stopped[0]).fails(1)
    assert len(service.read("levels")) == before


def test_an_operator_accepts_input_that_expired_unread_and_the_service_goes_on(service, stopped):
    book, first, second = stopped
    recording = "--once", "--out", service.folder / "recording", *service.address
    streamcalc("record", *recording)
    rest = service.folder / "rest.jsonl"
    lines = second.read_text().splitlines(keepends=True)
    gone = [line for line in lines if '"tick"' in line and '"2024-02-05T1' in line]
    rest.write_text("".join(line for line in lines if line not in gone))
    read_to = service.last_entry()["bookmarks"][0]["read_to"]
    service.send("ticks", *gone)
    service.trim("ticks")
    service.publish(rest)

    offsets = f"ticks no longer holds offsets {read_to} to {read_to + len(gone) - 1} of partition 0"
    said = service.worker(book).fails(1)
    assert offsets in said
    assert "streamcalc accept-gap" in said
    head = service.last_entry()
    assert offsets in " ".join(streamcalc("accept-gap", *service.address).stdout.split())
    assert service.last_entry() == head

    assert "Accepted" in streamcalc("accept-gap", "--yes", *service.address).stdout
    assert "No input is missing" in streamcalc("accept-gap", "--yes", *service.address).stdout
    service.worker(book)
    wanted = Published.by_replay(book, first, rest, out=service.folder / "whole")
    service.reaches(wanted)
    assert [reject["code"] for reject in service.read("rejects")] == ["expired"]
    streamcalc("record", *recording)
    assert Published.by_replay(book, recording[2], out=service.folder / "again") == wanted


def test_a_record_sent_weeks_ahead_outlives_its_topic_s_retention(service):
    """Every input topic is emptied while a close and an action wait for their days."""
    data = service.folder / "data"
    sizes = "--indices", 1, "--stocks", 5, "--days", 16, "--ticks", 2, "--format", "jsonl"
    streamcalc("simulate", "--plain", "--out", data, *sizes)
    records = (data / "records.jsonl").read_text().splitlines(keepends=True)
    cut = next(number for number, line in enumerate(records) if "2024-02-02T" in line)
    book, first, second = data / "book.toml", data / "first.jsonl", data / "second.jsonl"
    (close,) = (line for line in records if '"2024-02-20"' in line and '"SIM00002"' in line)
    action = '{"type":"action","date":"2024-02-20","symbol":"SIM00001","kind":"delete"}\n'
    first.write_text("".join(records[:cut]))
    second.write_text("".join(line for line in records[cut:] if line != close))
    (data / "ahead.jsonl").write_text(close + action)

    worker = service.ready(service.worker(book))
    service.send("reference", close, action)
    service.publish(first)

    def rests_on_no_input():
        marks = service.last_entry()["bookmarks"] if service.raw("journal") else []
        ends = [len(service.raw(mark["topic"])) for mark in marks]
        return marks and ends == [mark["reread_from"] for mark in marks] and marks

    assert eventually(rests_on_no_input, explain=service.logs)[2]["parked"] >= 2
    recording = "--once", "--out", service.folder / "recording", *service.address
    streamcalc("record", *recording)
    worker.kill()
    for topic in "ticks", "quotes", "reference":
        service.trim(topic)

    service.worker(book)
    service.publish(second)
    inputs = data / "ahead.jsonl", first, second
    wanted = Published.by_replay(book, *inputs, out=service.folder / "whole")
    assert "delete" in {event.get("cause") for event in wanted.events.values()}
    service.reaches(wanted)

    def parked_rows():
        return [v for v in {m.key(): m.value() for m in service.raw("parked")}.values() if v]

    eventually(lambda: not {close.encode(), action.encode()} & {*parked_rows()})
    streamcalc("record", *recording)
    assert Published.by_replay(book, recording[2], out=service.folder / "again") == wanted


def test_an_input_topic_that_was_made_anew_is_a_gap_too(service, stopped):
    book, first, second = stopped
    delete(service, "ticks")
    assert "ticks has been made anew" in service.worker(book).fails(1)
    streamcalc("accept-gap", "--yes", *service.address)
    service.worker(book)
    service.publish(second)
    service.reaches(Published.by_replay(book, first, second, out=service.folder / "whole"))


def delete(service, topic):
    name = f"{service.prefix}.{topic}"
    service.admin.delete_topics([name])[name].result(20)
    eventually(lambda: name not in service.admin.list_topics(timeout=20).topics)


def test_figures_that_are_sent_late_to_a_stopped_service_count_on_their_own_days(service):
    """As after an outage of the feed too. The service is a week behind when it starts again."""
    today = datetime.now(UTC).date()
    days = list(weekdays_from(today - timedelta(days=9), today - timedelta(days=2)))
    book = service.folder / "book.toml"
    book.write_text(
        '[book]\nfinal_by = "03:00 UTC"\n[[index]]\nid = "X"\nmethod = "msci-monthly"\n'
        f'currency = "USD"\nunderlying = "SPX"\nbase_date = {days[0]}\nbase_level = 1000'
    )
    closes = [
        {"type": "close", "date": str(day), "symbol": "SPX", "value": 100 + number}
        for number, day in enumerate(days)
    ]
    shift = datetime.combine(days[1], datetime.min.time(), UTC).timestamp() - time.time()
    service.ready(worker := service.worker(book, clock="wall", tricks={"clock_shift": shift}))
    service.send("reference", closes[0])
    eventually(lambda: service.read("closes"), explain=service.logs)
    assert worker.stop() == 0

    service.send("reference", *closes[1:])
    service.worker(book, clock="wall")
    eventually(lambda: len(service.read("closes")) >= len(days), explain=service.logs)
    found = [(c["level"], c["status"]) for c in service.read("closes")[: len(days)]]
    assert found == [(pytest.approx(1000 + 10 * n), "official") for n in range(len(days))]
