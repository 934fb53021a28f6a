"""The commands, as an operator gives them to a running service."""

import json
import time
from datetime import UTC, datetime

import pytest

from streamcalc.market.calendar import WEEKDAYS, weekdays_from
from tests.support.command import lines, streamcalc
from tests.support.service import Published, eventually
from tests.support.serving import samples, url_of
from tests.support.simulated import simulated_in_parts

INDEX = """
[[index]]
id = "{}"
method = "msci-monthly"
currency = "EUR"
underlying = "{}"
underlying_currency = "USD"
base_date = {}
base_level = 1000
"""
WHY = "--reason", "a drill", "--by", "operations"


def test_restate_suspend_and_resume_while_the_event_clock_stands_still(service, tmp_path):
    book, first, second = simulated_in_parts(tmp_path, "2024-01-31", 16, "2024-02-21T13:00")
    right = next(r for r in lines(first) if (r["type"], r.get("symbol")) == ("close", "SIM-1"))
    clean = Published.by_replay(book, first, second, out=tmp_path / "clean")
    wrong, late = (
        right | {"value": right["value"] * 1.01},
        right | {"received": "2024-02-20T09:00:00Z"},
    )
    first.write_text(f"{first.read_text()}{json.dumps(wrong)}\n{json.dumps(late)}\n")
    service.worker(book)
    service.publish(first)
    service.reaches(before := Published.by_replay(book, first, out=tmp_path / "out"))

    def operate(*arguments, status=0):
        done = streamcalc(*arguments, *service.address, status=status)
        return done.stdout + done.stderr

    restate = "restate", "--index", "SIM-1-*", "--from", "2024-01-31", *WHY
    assert "Nothing has been changed" in (shown := operate(*restate))
    assert "2024-02-20" in shown
    assert "no index 'X'" in operate("restate", "--index", "X", *restate[3:], "--yes", status=2)
    assert "is not kept" in operate(*restate[:4], "2020-01-02", *WHY, "--yes", status=2)
    assert "no reason" in operate(*restate[:5], "--reason", " ", "--yes", status=2)
    assert service.published() == before

    assert "2024-02-02 by +99.9" in operate(*restate, "--yes")
    for action in "suspend", "resume", "suspend", "resume":
        assert f"operations has {action[:6]}" in operate(action, "--index", "*", *WHY)
    assert "Nothing to do" in operate("resume", "--index", "*", *WHY)
    service.send(
        "reference",
        {
            "type": "command",
            "time": "2024-02-21T12:00:00Z",
            "action": "suspend",
            "index": "*",
            "by": "x",
        },
    )
    eventually(lambda: "no reason" in str(service.read("rejects")))

    service.publish(second)
    eventually(
        lambda: clean.closes.keys() <= service.published().closes.keys(), explain=service.logs
    )
    closes = sorted(service.published().closes.values(), key=lambda close: close["revision"])
    assert {(c["index"], c["date"]): c["level"] for c in closes} == {
        (c["index"], c["date"]): c["level"] for c in clean.closes.values()
    }
    streamcalc("record", "--once", *service.address, "--out", tmp_path / "recording")
    service.reaches(Published.by_replay(book, tmp_path / "recording", out=tmp_path / "out"))


def test_apply_on_the_wall_clock_adds_an_index_with_history_on_a_new_underlying(service, tmp_path):
    today = WEEKDAYS.on_or_after(datetime.now(UTC).date())
    days = list(weekdays_from(WEEKDAYS.day_before(today, 60), WEEKDAYS.day_before(today)))
    book, new, own, older = (tmp_path / n for n in ("a.toml", "b.toml", "own.jsonl", "all.jsonl"))
    settings = '[book]\npublish_every = "200ms"\nday_ends = "23:59:59 UTC"'
    book.write_text(settings + INDEX.format("A", "SPX", days[45]))
    new.write_text(book.read_text() + INDEX.format("B", "NDX", days[0]))

    def write(path, days, symbols):
        spot = {"type": "fixing", "pair": "EURUSD", "mid": 1.1}
        closes = [{"type": "close", "symbol": symbol} for symbol in symbols]
        path.write_text(
            "\n".join(
                json.dumps(
                    record
                    | {"date": str(day)}
                    | ({"value": 100 + day.day} if "symbol" in record else {})
                )
                for day in days
                for record in (spot, spot | {"tenor": "1M"}, *closes)
            )
        )

    def tick(value):
        now = int(time.time() * 1000)
        service.send(
            "ticks",
            *({"type": "tick", "time": now, "symbol": s, "value": value} for s in ("SPX", "NDX")),
        )

    write(own, days[45:], ["SPX"])
    write(older, days, ["SPX", "NDX"])
    first = service.ready(service.worker(book, "--history", own, "--http", ":0", clock="wall"))
    second = service.ready(service.start("run"))
    tick(100)
    eventually(lambda: service.read("levels"), explain=service.logs)

    assert "with --history" in streamcalc("apply", new, *service.address, "--yes", status=2).stderr
    apply = "apply", new, "--history", older, *service.address, *WHY
    assert "60 closes would be published" in streamcalc(*apply).stdout
    assert service.read("closes") == []
    assert "has the new book" in streamcalc(*apply, "--yes").stdout
    wanted = Published.by_replay(new, older, out=tmp_path / "out").only("B".__eq__).closes
    eventually(lambda: service.published().closes == wanted, explain=service.logs)
    tick(110)
    eventually(
        lambda: {x["index"] for x in service.read("levels")} == {"A", "B"}, explain=service.logs
    )
    assert service.read("levels")[-1]["level"] == pytest.approx(110 * 10, rel=0.3)
    eventually(lambda: sum(samples(url_of(first))["streamcalc_indices"].values()) == 2)
    assert "runs this book already" in streamcalc("apply", new, *service.address).stdout
    assert [first.stop(), second.stop()] == [0, 0]

    streamcalc("record", "--once", *service.address, "--out", recording := tmp_path / "recording")
    state = "--state", recording / "start.state"
    assert Published.by_replay(book, recording, *state, out=tmp_path / "out") == service.published()


def test_run_needs_a_book_for_a_new_service(service):
    assert "Give a BOOK" in service.start("run").fails(2)
