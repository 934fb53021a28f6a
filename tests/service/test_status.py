import json
import shlex

from tests.support.command import streamcalc
from tests.support.service import eventually

INDEX = """
[[index]]
id = "{0}"
method = "msci-monthly"
currency = "EUR"
underlying = "{0}"
underlying_currency = "USD"
base_date = 2024-01-31
base_level = 1000
"""


def test_its_commands_mend_the_service_and_it_needs_no_worker(service, tmp_path):
    def status(*options):
        return streamcalc("status", *service.address, *options).stdout

    def as_file(name, records):
        (tmp_path / name).write_text("".join(f"{json.dumps(each)}\n" for each in records))
        return tmp_path / name

    def closes(symbol):
        return [{"type": "close", "date": day, "symbol": symbol, "value": 100} for day in days]

    days, book = ("2024-01-31", "2024-02-01", "2024-02-02"), tmp_path / "book.toml"
    book.write_text(INDEX.format("HELD") + INDEX.format("LACKING"))
    spots = [{"type": "fixing", "date": day, "pair": "EURUSD", "mid": 1.1} for day in days]
    figures = [*spots, *(spot | {"tenor": "1M"} for spot in spots), *closes("HELD")]
    assert "has run at" in streamcalc("status", *service.address, status=1).stderr
    worker = service.ready(service.worker(book, "--shards", 2))
    service.publish(as_file("first.jsonl", figures))
    eventually(lambda: len(service.published().closes) == 3, explain=service.logs)
    streamcalc("suspend", *service.address, "--index", "HELD", "--reason", "it's off", "--by", "al")

    found = json.loads(status("--json"))
    assert (found["workers"], found["clock"], found["indices"]) == (1, "event", 2)
    assert [each["shard"] for each in found["shards"]] == [0, 1]
    assert found["reach"]["restatable_from"] <= days[0]
    waiting, suspended = found["ailments"]
    assert (waiting["indices"], suspended["indices"]) == (["LACKING"], ["HELD"])
    assert suspended["problem"] == "al has suspended it: it's off"
    assert f"\n    {suspended['commands'][0]}\n" in status()

    streamcalc(*shlex.split(suspended["commands"][0])[1:])
    late = as_file("late.jsonl", closes("LACKING"))
    streamcalc(*(late if w == "FILE" else w for w in shlex.split(waiting["commands"][0])[1:]))
    service.send("ticks", {"type": "heartbeat", "time": "2024-02-05T12:00:00Z"})
    for topic in "quotes", "reference":
        service.send(topic, {"type": "heartbeat", "time": "2024-02-05T12:00:00Z"})
    eventually(lambda: len(service.published().closes) == 6, 20, service.logs)
    assert worker.stop() == 0

    service.send("reference", *closes("HELD")[:2])
    text = status()
    assert "Workers  none is running" in text
    assert "2 in reference" in text
    assert "No index needs attention." in text
    assert text.endswith("as no worker is running.\n")
