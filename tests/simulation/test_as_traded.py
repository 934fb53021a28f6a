from dataclasses import replace
from datetime import date

import pytest

from streamcalc.market.instants import rfc3339
from streamcalc.market.records import Close, Fixing, Tick
from streamcalc.simulation.as_traded import as_traded, in_time_order
from streamcalc.simulation.demo import DEMO
from streamcalc.stored.book import parse_book
from tests.support.command import lines, rows, streamcalc

WEEK = replace(DEMO, days=4, ticks=24)  # Tokyo is shut on 3 and 6 May 2024
NOISE = {"overdue", "stale", "suspect", "restatement", "discrepancy", "waiting", "suspended"}


def test_figures_come_after_the_bell_and_the_fixing_and_new_york_is_late_on_thursdays():
    came = {
        (getattr(record, "symbol", "fixing"), record.date.day): rfc3339(received)[11:16]
        for record, received in as_traded(WEEK)
        if isinstance(record, Close | Fixing) and record.date.month == 5
    }
    assert {came["fixing", day] for day in (1, 2, 3, 6)} == {"15:15"}
    assert [came.get(("SIM-1", day)) for day in (1, 2, 3, 6)] == ["06:10", "06:10", None, None]
    assert [came["SIM-WORLD", day] for day in (1, 2, 3)] == ["20:10", "22:30", "20:10"]


def test_tokyo_ticks_in_its_sessions_and_closes_on_its_last_tick():
    own = [record for record, _ in as_traded(WEEK) if getattr(record, "symbol", "") == "SIM-1"]
    ticks = [record for record in own if isinstance(record, Tick)]
    hours = "00:00", "01:00", "02:00", "02:30", "04:00", "05:00", "06:00"
    assert [rfc3339(tick.time)[8:16] for tick in ticks] == [
        f"{day}T{hour}" for day in ("01", "02") for hour in hours
    ]
    assert own[-1] == Close(date(2024, 5, 2), "SIM-1", ticks[-1].value)


def test_the_demo_s_stream_is_whole_and_in_time_order():
    timetable = parse_book(WEEK.book()).settings.timetable()
    times = [due for due, _, _ in in_time_order(as_traded(WEEK), timetable)]
    assert times == sorted(timetable.due(*each) for each in as_traded(WEEK))


@pytest.mark.parametrize(
    "options",
    [
        "--indices 21 --days 45 --ticks 24 --crash --base-date 2024-02-20",  # clocks, Easter, rolls
        "--indices 14 --days 5 --ticks 1 --base-date 2024-01-01",
        "--indices 14 --days 4 --ticks 7 --currencies 8",
        "--indices 1 --days 32 --ticks 48 --stocks 12 --equity-indices 3 --base-date 2024-11-21",
        "--indices 1 --days 3 --ticks 288 --stocks 2 --currencies 2 --base-date 2024-07-01",
    ],
)
def test_a_clean_market_ends_every_day_final_with_nothing_to_report(tmp_path, options):
    streamcalc("simulate", "--out", tmp_path, *options.split())
    streamcalc("replay", tmp_path / "book.toml", tmp_path, "--out", out := tmp_path / "out")
    assert [event for event in lines(out / "events.jsonl") if event["type"] in NOISE] == []
    assert lines(out / "rejects.jsonl") == []
    stages = {}
    for close in rows(out / "closes.csv"):
        stages.setdefault((close["index"], close["date"]), []).append(close["stage"])
    assert set(map(tuple, stages.values())) == {("final",), ("preliminary", "final")}


@pytest.mark.parametrize("options", [["--plain"], ["--base-date", "1990-01-03"]])
def test_a_market_is_plain_if_asked_or_outside_the_calendars(tmp_path, options):
    streamcalc("simulate", "--out", tmp_path, "--days", 2, "--ticks", 24, *options)
    assert "final_by" not in (tmp_path / "book.toml").read_text()
    assert list(rows(tmp_path / "closes.csv")[0]) == ["date", "symbol", "value"]
    assert len(rows(tmp_path / "ticks.csv")) == 48


def test_convert_keeps_a_member_s_exchange(tmp_path):
    streamcalc("simulate", "--out", tmp_path, "--days", 1, "--ticks", 1, "--stocks", 3)
    (tmp_path / "again.jsonl").write_text(streamcalc("convert", tmp_path / "members.csv").stdout)
    (listed,) = lines(tmp_path / "again.jsonl")
    assert [member["exchange"] for member in listed["members"]] == [["XNYS"], ["XLON"], ["XTKS"]]
    again = streamcalc("convert", tmp_path / "again.jsonl").stdout
    assert again == (tmp_path / "again.jsonl").read_text()
