"""A dirty feed through a real broker."""

from streamcalc.market.encoding import encode
from streamcalc.market.extent import Heartbeat
from tests.support.command import streamcalc
from tests.support.playing import at, tick
from tests.support.service import Published, eventually


def test_what_is_held_outlives_its_worker_and_a_future_tick_closes_no_day(service, tmp_path):
    data = tmp_path / "data"
    streamcalc("simulate", "--plain", "--out", data, "--indices", 1, "--days", 1, "--ticks", 24)
    book = data / "book.toml"
    service.publish(data)
    worker = service.worker(book, "--shards", 1)
    service.reaches(before := Published.by_replay(book, data, out=tmp_path / "out"))

    def feed(*ticks, until):
        service.send("ticks", *(encode(tick(time, value, "SIM-WORLD")) for time, value in ticks))
        for topic in "ticks", "quotes", "reference":
            service.send(topic, encode(Heartbeat(at(until))))

    def outcomes():
        said = {e["id"]: e["outcome"] for e in service.read("events") if e["type"] == "suspect"}
        return list(said.values())

    feed(("2025-02-02T10:00", 1), ("2024-02-02T10:00", 500), until="2024-02-02T13:00")
    eventually(lambda: outcomes() == ["held"], explain=service.logs)
    assert worker.stop() == 0
    feed(("2199-02-02T10:00", 1), ("2024-02-02T14:00", 501), until="2024-02-02T14:00")
    service.worker(book)
    eventually(lambda: outcomes() == ["held", "confirmed"], explain=service.logs)
    rejects = eventually(lambda: len(found := service.read("rejects")) == 3 and found)
    assert [reject["code"] for reject in rejects] == ["future", "jump", "future"]
    assert all("offset" in reject["source"] for reject in rejects)
    assert service.published().closes == before.closes
