import json
import re

import pytest

from tests.support.command import lines, rows, streamcalc

BOOK = """[[index]]
id = "=1+1"
method = "morningstar-dynamic"
currency = "EUR"
underlying = "SPX"
underlying_currency = "USD"
base_date = 2024-01-31
base_level = 1000

[[index]]
id = "[bold]YEN"
method = "msci-monthly"
currency = "JPY"
underlying = "SPX"
underlying_currency = "USD"
base_date = 2024-01-31
base_level = 1000
"""


@pytest.fixture
def day(tmp_path):
    """Enough for the first index and not for the second. The closes are newest first."""
    files = {
        "book.toml": BOOK,
        "closes.csv": "date,symbol,value\n2024-02-02,SPX,91\n2024-02-01,SPX,90\n2024-01-31,SPX,100",
        "fixings.csv": "date,pair,tenor,mid\n2024-01-31,EURUSD,SPOT,1\n2024-01-31,EURUSD,1M,1",
        "ticks.csv": "time,symbol,value\n2024-02-01T15:00:00Z,SPX,99\n2024-02-01T15:01:00Z,SPX,-1",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def replay(day, *options, status=0):
    return streamcalc(
        "replay", day / "book.toml", day, "--out", day / "out", *options, status=status
    )


def test_a_replay_writes_its_four_files_and_tells_what_happened(day):
    summary = replay(day).stdout
    assert "1 level, 3 closes" in summary
    assert "1 confirmed breach, 1 reset, 1 rejected" in summary
    assert "[bold]YEN is waiting to close 2024-01-31. It lacks a spot rate for JPYUSD" in summary

    (level,) = rows(day / "out/levels.csv")
    assert (level["time"], float(level["level"])) == ("2024-02-01T15:00:00Z", pytest.approx(990))
    assert [row["published"] for row in rows(day / "out/closes.csv")] == [
        "1000.00",
        "900.00",
        "910.00",
    ]
    assert [event["type"] for event in lines(day / "out/events.jsonl")] == [
        "reset",
        "waiting",
        "suspect",  # the close of 90 is far from the last tick, of 99
        "suspect",
        "breach",
        "reset",
    ]
    (reject,) = lines(day / "out/rejects.jsonl")
    assert reject["source"].endswith("ticks.csv, line 3")
    assert reject["record"] == "2024-02-01T15:01:00Z,SPX,-1"


def test_a_file_with_no_usable_record_is_named(day):
    (day / "weights.csv").write_text("date,symbol,currency,weight\n2024-01-31,SPX,USD,7")
    assert "weights.csv was rejected" in replay(day).stdout


@pytest.mark.parametrize(
    ("name", "text", "doubt"),
    [
        (
            "z.csv",
            "date,symbol,value\n2024-02-20,SPX,9",
            "SPX has no data from 2024-02-05 to 2024-02-19",
        ),
        ("z.csv", "date,symbol,value\n2024-02-01,SPX,9", "the close of SPX on 2024-02-01"),
        (
            "book.toml",
            BOOK.replace('underlying_currency = "USD"', ""),
            "Nothing was hedged in =1+1",
        ),
        ("book.toml", BOOK + "hedge_ratio = { JYP = 0.5 }", "names the currency JYP"),
        ("notes.txt", "", "notes.txt: It holds no market data"),
    ],
)
def test_what_looks_wrong_is_said(day, name, text, doubt):
    (day / name).write_text(text)
    done = replay(day)
    assert doubt in done.stdout + done.stderr


def test_an_id_stays_text_in_a_spreadsheet(day):
    replay(day)
    assert {row["index"] for row in rows(day / "out/closes.csv")} == {"'=1+1"}
    assert lines(day / "out/events.jsonl")[0]["index"] == "=1+1"


@pytest.mark.parametrize(("until", "closes"), [("2024-02-01", 2), ("2024-02-01T16:00:00Z", 1)])
def test_until(day, until, closes):
    replay(day, "--until", until)
    assert len(rows(day / "out/closes.csv")) == closes


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("book.toml", BOOK + "decimal = 4", "book.toml, line 18"),
        ("zz.csv", "when,what", "zz.csv, line 1"),
        ("zz.csv", "time,symbol,value\n2024-02-01T15:00:00Z,A,1\n2024-02-01 15:00,A,1", "line 3"),
    ],
)
def test_a_wrong_book_or_file_stops_before_any_output(day, name, text, message):
    (day / name).write_text(text)
    assert message in replay(day, status=2).stderr
    assert not (day / "out").exists()


@pytest.mark.parametrize(
    "options", [["--tz", "Mars"], ["--until", "soon"], ["--speed", "0"], ["nowhere.csv"]]
)
def test_a_wrong_call(day, options):
    assert options[0] in replay(day, *options, status=2).stderr


def test_market_data_is_never_overwritten(day):
    before = (day / "closes.csv").read_text()
    streamcalc("replay", day / "book.toml", day, "--out", day, status=2)
    streamcalc("replay", day / "book.toml", day / "ticks.csv", "--out", day, status=2)
    streamcalc("simulate", "--out", day, status=2)
    replay(day, "--save-state", day / "closes.csv", status=2)
    assert (day / "closes.csv").read_text() == before


def test_convert_prints_records_in_time_order_and_names_the_rejects(day):
    done = streamcalc("convert", day)
    records = [json.loads(line) for line in done.stdout.splitlines()]
    assert [record["type"] for record in records] == [
        "close",
        "fixing",
        "fixing",
        "tick",
        "close",
        "close",
    ]
    assert records[3] == {
        "type": "tick",
        "time": "2024-02-01T15:00:00Z",
        "symbol": "SPX",
        "value": 99,
    }
    assert "ticks.csv, line 3: rejected" in done.stderr


def test_check_says_what_each_index_needs_and_lacks(day):
    assert "spot and 1M forward rates for JPYUSD" in streamcalc("check", day / "book.toml").stdout
    report = streamcalc("check", day / "book.toml", day, status=1).stdout
    assert "It closes every day to 2024-02-02" in report
    assert "a 1M forward for JPYUSD by 2024-01-31" in report


def test_check_notices_shut_days_on_which_fx_alone_would_move_the_close(day):
    (day / "book.toml").write_text(BOOK.split("\n\n")[0] + "\nweights = { USD = 0.5, EUR = 0.5 }")
    assert "holidays" not in streamcalc("check", day / "book.toml", day).stdout
    (day / "more.csv").write_text("date,symbol,value\n2024-02-06,SPX,91")
    assert "no price on 1 day (2024-02-05)" in streamcalc("check", day / "book.toml", day).stdout


def test_a_simulation_replays_the_same_from_csv_and_from_json_lines(tmp_path):
    for kind in "csv", "jsonl":
        folder = tmp_path / kind
        streamcalc(
            "simulate", "--out", folder, "--days", 4, "--ticks", 24, "--crash", "--format", kind
        )
        replay(folder)
    for name in "levels.csv", "closes.csv", "events.jsonl":
        assert (tmp_path / "csv/out" / name).read_text() == (
            tmp_path / "jsonl/out" / name
        ).read_text()
    assert len(rows(tmp_path / "csv/out/levels.csv")) == 7 * 4 * 24


def test_a_replay_goes_on_from_its_saved_state(tmp_path):
    streamcalc("simulate", "--out", tmp_path, "--days", 5, "--ticks", 24, "--crash-day", 2)
    state, parts = tmp_path / "noon.state", []
    for options in (
        [],
        ["--until", "2024-02-02T12:30:00Z", "--save-state", state],
        ["--state", state],
    ):
        replay(tmp_path, *options)
        parts.append(rows(tmp_path / "out/levels.csv"))
        parts.append(rows(tmp_path / "out/closes.csv"))
        parts.append(lines(tmp_path / "out/events.jsonl"))
    assert [early + late for early, late in zip(parts[3:6], parts[6:], strict=True)] == parts[:3]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:500], "damaged"),
        (lambda text: text.replace('"index/=1+1"', '"index/other"'), "damaged"),
        (lambda text: re.sub(r'"version":\d+', '"version":99', text, count=1), "format version 99"),
        (
            lambda text: text.replace('"currency":"EUR"', '"currency":"GBP"', 1),
            "currency was 'GBP'",
        ),
    ],
)
def test_a_state_that_cannot_be_trusted_is_refused(day, damage, message):
    state = day / "saved.state"
    replay(day, "--save-state", state)
    state.write_text(damage(state.read_text()))
    assert message in replay(day, "--state", state, status=2).stderr
