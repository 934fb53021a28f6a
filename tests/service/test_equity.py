from streamcalc.service.shard import shard_of
from tests.support.command import lines, streamcalc
from tests.support.service import Published, eventually


def test_ten_thousand_members_through_kafka_a_kill_and_a_recording(service, tmp_path):
    data, first, second = (tmp_path / name for name in ("data", "first.jsonl", "second.jsonl"))
    sizes = "--stocks", 10_000, "--indices", 1, "--days", 3, "--ticks", 1
    streamcalc("simulate", "--out", data, *sizes, "--base-date", "2024-02-27", "--format", "jsonl")
    records = (data / "records.jsonl").read_text().splitlines(keepends=True)
    cut = next(number for number, line in enumerate(records) if "2024-02-29T" in line)
    late = '{"date":"2024-02-29","symbol":"SIM00001","kind":"%s","%s":%d,"received":"%s"}\n'
    first.write_text("".join(records[:cut]))
    second.write_text(
        "".join(records[cut:])
        + late % ("split", "ratio", 900, "2024-03-01T09:00:00Z")
        + late % ("special_dividend", "amount", 10**6, "2024-03-01T09:00:00Z")
    )
    book = data / "book.toml"
    assert shard_of("SIM-EQUITY-1.NTR", 2) != shard_of("SIM-EQUITY-1-EUR-DYNAMIC", 2)

    worker = service.worker(book, "--shards", 2)
    service.publish(first)
    service.reaches(Published.by_replay(book, first, out=tmp_path / "out"))
    eventually(lambda: any(b":members/" in message.key() for message in service.raw("state")))
    worker.kill()

    service.worker(book)
    service.publish(second)
    whole = Published.by_replay(book, first, second, out=tmp_path / "out")
    assert "SIM-EQUITY-1-EUR-DYNAMIC/2024-02-29/close/1" in whole.closes
    service.reaches(whole)
    assert service.read("rejects")[0] == lines(tmp_path / "out/rejects.jsonl")[0]

    streamcalc("record", "--once", *service.address, "--out", tmp_path / "recording")
    assert Published.by_replay(book, tmp_path / "recording", out=tmp_path / "out") == whole
