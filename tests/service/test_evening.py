import json
import time
from datetime import UTC, datetime, timedelta

import pytest

from streamcalc.market.calendar import WEEKDAYS
from tests.support.command import lines, streamcalc
from tests.support.service import Published, eventually

INDEX = """
[[index]]
id = "{0}"
method = "morningstar-dynamic"
currency = "EUR"
underlying = "{0}"
underlying_currency = "USD"
base_date = {1}
base_level = 1000
"""
NAMES = "EARLY", "LATE", "NEVER"


def test_a_whole_evening_on_the_wall_clock_with_a_kill_between_the_stages(service, tmp_path):
    """Each underlying falls 10%. Their closes come before the day's end, after it, and never."""
    day = WEEKDAYS.on_or_before(datetime.now(UTC).date() - timedelta(days=1))
    base, day_end = WEEKDAYS.day_before(day), datetime(day.year, day.month, day.day, 21, tzinfo=UTC)
    shift, book = day_end.timestamp() - 16 - time.time(), tmp_path / "book.toml"
    settings = 'publish_every = "200ms"\nday_ends = "21:00 UTC"\nfinal_by = "21:00:25 UTC"'
    book.write_text(f"[book]\n{settings}" + "".join(INDEX.format(name, base) for name in NAMES))

    def worker():
        return service.worker(book, "--session", "6s", clock="wall", tricks={"clock_shift": shift})

    def close(name, date, value):
        return {"type": "close", "date": str(date), "symbol": name, "value": value}

    def fixings(date):
        spot = {"type": "fixing", "date": str(date), "pair": "EURUSD", "mid": 1.1}
        return spot, spot | {"tenor": "1M"}

    def stages():
        closes = service.published().closes.values()
        return sorted((c["index"], c["stage"]) for c in closes if c["date"] == str(day))

    first = service.ready(worker())
    service.send("reference", *fixings(base), *(close(name, base, 100) for name in NAMES))
    stamp = int((time.time() + shift) * 1000)
    service.send(
        "ticks", *({"type": "tick", "time": stamp, "symbol": n, "value": 90} for n in NAMES)
    )
    eventually(lambda: service.read("levels"), explain=service.logs)
    service.send("reference", *fixings(day), close("EARLY", day, 90))
    eventually(lambda: stages() == [("EARLY", "final")], 10, service.logs)
    eventually(lambda: len(stages()) == 3, explain=service.logs)
    first.kill()
    service.send("reference", close("LATE", day, 89))
    second = worker()
    eventually(lambda: len(stages()) == 5, explain=service.logs)

    events = service.published().events.values()
    confirmed = {e["index"]: e["time"][11:19] for e in events if e.get("state") == "confirmed"}
    assert confirmed["EARLY"] < "21:00:00" < confirmed["LATE"] < confirmed["NEVER"] == "21:00:25"
    assert [(e["index"], e["lacks"]) for e in events if e["type"] == "overdue"] == [
        ("NEVER", ["the close of NEVER"])
    ]
    assert service.published().closes[f"LATE/{day}/close/1"]["level"] == pytest.approx(890)
    assert "no final_by" not in second.said
    assert second.stop() == 0

    recording = tmp_path / "recording"
    streamcalc("record", "--once", *service.address, "--out", recording)
    recorded = [record for path in sorted(recording.glob("*.jsonl")) for record in lines(path)]
    assert {("received" in r, r["date"]) for r in recorded if "date" in r} == {
        (False, str(base)),
        (True, str(day)),
    }, json.dumps(recorded)
    assert Published.by_replay(book, recording, out=tmp_path / "out") == service.published()
