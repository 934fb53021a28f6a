"""The commands, on figures that come at all hours. Good Friday was 29 March 2024."""

import json
import tomllib
from datetime import date

import pytest

import streamcalc as api
from streamcalc.cli import check as check_command
from tests.support.command import lines, rows, streamcalc

DAYS = [f"2024-03-{day}" for day in (18, 19, 20, 21, 22, 25, 26, 27, 28, 29)]
DAYS += "2024-04-01", "2024-04-02"
TRADED = [day for day in DAYS if day != "2024-03-29"]
FINAL_BY = 'final_by = "03:00 America/New_York"'
INDEX = """[[index]]
id = "X"
method = "msci-monthly"
currency = "EUR"
underlying = "SPX"
underlying_currency = "USD"
base_date = 2024-03-18
base_level = 1000
"""


def market(folder, closes=TRADED, spots=DAYS, forwards=DAYS, symbol="SPX", closes_at="22:30"):
    """FX stands still with no carry, and the price gains 1 a day from 100. 22:30 is 18:30 there."""

    def at(day, time):
        return f"{day}T{time}:00Z" if closes_at else ""

    prices = (f"{day},{symbol},{100 + DAYS.index(day)},{at(day, closes_at)}\n" for day in closes)
    (folder / "closes.csv").write_text("date,symbol,value,received\n" + "".join(prices))
    fixed = [*((day, "SPOT") for day in spots), *((day, "1M") for day in forwards)]
    fixings = (f"{day},EURUSD,{tenor},1.1,{at(day, '16:15')}\n" for day, tenor in fixed)
    (folder / "fixings.csv").write_text("date,pair,tenor,mid,received\n" + "".join(fixings))


def run(folder, command, *options, settings=FINAL_BY, keys='calendar = "XNYS"', index=INDEX):
    (folder / "book.toml").write_text(f"[book]\n{settings}\n{index}{keys}\n")
    return streamcalc(command, "book.toml", ".", *options, cwd=folder).stdout


def init(folder):
    """The book's text and its last index, and the replay's final levels and overdue days."""
    streamcalc("init", ".", cwd=folder)
    streamcalc("replay", "book.toml", ".", "--out", "out", cwd=folder)
    text, events = (folder / "book.toml").read_text(), lines(folder / "out/events.jsonl")
    assert {"restatement", "discrepancy"}.isdisjoint(event["type"] for event in events)
    finals = [row for row in rows(folder / "out/closes.csv") if row["stage"] == "final"]
    levels = {row["date"]: float(row["published"]) for row in finals}
    overdue = [event["date"] for event in events if event["type"] == "overdue"]
    return text, tomllib.loads(text)["index"][-1], levels, overdue


def test_init_names_a_well_known_symbol_s_calendar_and_awaits_its_late_closes(tmp_path):
    market(tmp_path)
    text, index, levels, overdue = init(tmp_path)
    assert (index["calendar"], index["awaits"]) == ("XNYS", ["close", "spot", "forward"])
    assert FINAL_BY in text
    assert "CHECK: guessed from its name" in text
    assert (levels, overdue) == ({day: 1000 + 10 * DAYS.index(day) for day in TRADED}, [])


@pytest.mark.parametrize(
    ("symbol", "shut", "calendar", "comment"),
    [
        ("MINE", ["2024-03-20"], "XTKS", "guessed, as it has no price on 1 day (2024-03-20)"),
        ("MINE", ["2024-03-29", "2024-04-01"], None, "which fits XETR or XPAR"),
        ("MINE", ["2024-03-26"], None, "fits no common exchange"),
        ("SPX", [], None, "not XNYS: that is shut on 1 day (2024-03-29) with a price"),
    ],
)
def test_init_names_an_exchange_only_if_the_input_bears_it_out(
    tmp_path, symbol, shut, calendar, comment
):
    market(tmp_path, [day for day in DAYS if day not in shut], symbol=symbol, closes_at=None)
    text, index, _, overdue = init(tmp_path)
    assert (index.get("calendar"), overdue) == (calendar, [])
    assert comment in text


def test_init_awaits_no_monthly_forward_and_lists_a_day_with_no_fixing(tmp_path):
    market(tmp_path, spots=[day for day in DAYS if day != "2024-04-01"], forwards=DAYS[:1])
    text, index, _, overdue = init(tmp_path)
    assert (index["awaits"], overdue) == (["close", "spot"], [])
    assert "fixing_holidays = [2024-04-01]" in text


def test_init_lets_no_fixing_make_a_close_final_while_its_underlying_still_ticks(tmp_path):
    market(tmp_path)
    (tmp_path / "closes.csv").unlink()
    ticks = (f"{day}T20:00:00Z,SPX,{100 + DAYS.index(day)}\n" for day in TRADED)
    (tmp_path / "ticks.csv").write_text("time,symbol,value\n" + "".join(ticks))
    _, index, levels, overdue = init(tmp_path)
    assert (index["awaits"], levels["2024-03-19"], overdue) == ([], 1010, [])


def test_init_sets_the_deadline_after_a_file_that_comes_the_next_morning(tmp_path):
    market(tmp_path, closes=[])
    late = (f"2024-03-{day},SPX,100,2024-03-{day + 1}T09:30:00Z\n" for day in range(18, 23))
    (tmp_path / "closes.csv").write_text("date,symbol,value,received\n" + "".join(late))
    text, _, _, overdue = init(tmp_path)
    assert 'final_by = "06:00 America/New_York"' in text
    assert overdue == []


def test_check_says_what_the_present_awaits_would_mean(tmp_path):
    market(tmp_path, forwards=DAYS[:1])
    weights = (f"{day},SPX,USD,1,{day}T23:30:00Z\n" for day in DAYS)
    (tmp_path / "weights.csv").write_text(
        f"date,symbol,currency,weight,received\n{''.join(weights)}"
    )
    report = run(tmp_path, "check")
    assert "overdue on 10 days (2024-03-19, " in report
    assert "for want of its forward fixing" in report
    assert 'suits awaits = ["close", "spot", "weights"], not ["close", "spot", "forward"]' in report
    report = run(tmp_path, "check", keys='calendar = "XNYS"\nawaits = ["close", "spot"]')
    assert "final before it has its weights on every day" in report
    assert "overdue" not in report


def test_check_notes_awaits_and_late_closes_in_a_book_with_no_deadline(tmp_path):
    market(tmp_path)
    report = run(tmp_path, "check", settings="", keys='calendar = "XNYS"\nawaits = ["close"]')
    assert "awaits has no effect" in report
    assert "close before it has its official close on every day" in report


def test_check_warns_of_a_past_roll_with_no_price_and_of_no_preliminary_close(tmp_path):
    market(tmp_path)
    report = run(tmp_path, "check", keys="weights = { USD = 0.5, EUR = 0.5 }")
    assert "it rolls on 1 day (2024-03-29) when SPX did not trade" in report
    assert "it has no price on 1 day (2024-03-29)" in report
    assert "rest on an older figure" not in report
    for way_out in 'calendar = "XNYS"', "holidays = [2024-03-29]", "roll_dates = [2024-03-28]":
        assert "it rolls on" not in run(tmp_path, "check", keys=way_out)


@pytest.mark.parametrize(
    ("keys", "today", "words", "is_said"),
    [
        ('exchange = "XNYS"', "2027-01-04", "will roll on 1 day (2027-05-31) when XNYS is", True),
        ('calendar = "XNYS"', "2027-01-04", "will roll", False),
        ('calendar = "XSHG"', "2026-09-15", "The calendar of XSHG ends on 2026-12-31", True),
        ('calendar = "XSHG"', "2026-08-15", "The calendar of XSHG ends", False),
    ],
)
def test_check_looks_ahead_from_today(tmp_path, monkeypatch, keys, today, words, is_said):
    monkeypatch.setattr(check_command, "_today", lambda: date.fromisoformat(today))
    (tmp_path / "book.toml").write_text(INDEX + keys)
    assert (words in streamcalc("check", tmp_path / "book.toml").stdout) == is_said


def test_check_suggests_the_fixing_holidays_that_are_not_listed(tmp_path):
    market(tmp_path, spots=TRADED, forwards=TRADED)
    assert "fixing_holidays = [2024-03-29]" in run(tmp_path, "check")
    listed = f"{FINAL_BY}\nfixing_holidays = [2024-03-29]"
    assert "fixing_holidays" not in run(tmp_path, "check", settings=listed)


def test_a_summary_counts_each_day_s_final_close_once(tmp_path):
    market(tmp_path, [day for day in TRADED if day != "2024-03-26"])
    summary = run(tmp_path, "replay", "--out", "out")
    # The base date has no price to be preliminary on.
    assert "11 closes (1 on a fallback, 10 after a preliminary, 1 overdue)" in summary
    assert "that of X on 2024-03-26, without the close of SPX" in summary
    assert "restatement" not in summary
    summary = run(tmp_path, "replay", "--out", "out", "--until", "2024-03-20T22:00:00Z")
    assert "2 closes (0 on a fallback" in summary
    assert "2024-03-20 (preliminary)" in summary


def test_explain_reconcile_and_the_api_take_the_final_close(tmp_path):
    market(tmp_path, [day for day in TRADED if day != "2024-03-26"])
    shown = run(tmp_path, "explain", "--index", "X", "--date", "2024-03-20")
    assert "at 1,020 (official, final, revision 1)" in shown
    close = json.loads(run(tmp_path, "explain", "--index", "X", "--date", "2024-03-26", "--json"))
    assert (close["stage"], close["level"]) == ("final", pytest.approx(1050))
    assert "previous, of 2024-03-25" in [each["source"] for each in close["inputs"]]
    assert "final without the close of SPX" in close["events"][0]

    (tmp_path / "theirs").write_text("date,level\n2024-03-20,1020\n2024-03-26,1050\n")
    assert "2 of 2 days" in run(tmp_path, "reconcile", "--index", "X", "--published", "theirs")
    closes = api.replay(tmp_path / "book.toml", tmp_path).closes
    assert closes["stage"].to_list() == ["final"] * 11


def test_an_equity_index_has_no_close_on_its_holiday_and_explains_the_day_after(tmp_path):
    market(tmp_path, symbol="A")
    members = "date,index,symbol,currency,country,shares\n2024-03-18,E,A,USD,US,1\n"
    (tmp_path / "members.csv").write_text(members)
    index = (
        '[[equity_index]]\nid = "E"\ncurrency = "EUR"\nbase_date = 2024-03-18\nbase_level = 100\n'
    )
    assert 'suits awaits = ["close", "spot"], as it is set' in run(tmp_path, "check", index=index)
    assert "33 closes (0 on a fallback" in run(tmp_path, "replay", "--out", "out", index=index)
    close = api.explain(tmp_path / "book.toml", tmp_path, index="E.PR", date="2024-04-01")
    assert (close.stage, close.revision, close.status) == ("final", 1, "official")
    assert (close.previous_level, close.level) == pytest.approx((108, 110))
    assert "from 2024-03-29, a holiday" in close.events[-1]
    with pytest.raises(api.InputError, match="The one before is 2024-03-28"):
        api.explain(tmp_path / "book.toml", tmp_path, index="E.PR", date="2024-03-29")
