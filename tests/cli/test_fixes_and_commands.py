"""Files of fixes, and inputs that have an operator's commands."""

import json
from datetime import date

import polars as pl
import pytest

import streamcalc as api
from streamcalc.inputs.text import read_book
from streamcalc.market.encoding import to_message
from tests.support.command import lines, rows, streamcalc
from tests.support.playing import apply, at, close, command, member, members, official_day

FINAL_BY = '[book]\nfinal_by = "03:00 America/New_York"\n'
# With a flat spot and no carry, a level is ten times the underlying's close.
CLOSES = {"01-30": 100, "01-31": 100, "02-01": 101, "02-02": 102, "02-05": 103, "02-06": 104}
ONE_DAY = ("--index", "X", "--date", "2024-02-01")


def table(name, more=""):
    return (
        f'[[index]]\nid = "{name}"\nmethod = "msci-monthly"\ncurrency = "EUR"\nunderlying = "SPX"\n'
        f'underlying_currency = "USD"\nbase_date = 2024-01-31\nbase_level = 1000\n{more}\n'
    )


def said(done):
    return " ".join((done.stdout + done.stderr).split())


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "book.toml").write_text(FINAL_BY + table("X"))
    (tmp_path / "fixes.csv").write_text("date,symbol,value\n2024-02-01,SPX,101\n")
    return tmp_path


def write_input(home, *more, wrong=None):
    """Each day's figures come half an hour after its end."""
    messages = [
        to_message(record, at(f"2024-{day}T22:30"))
        for day, value in (CLOSES | (wrong or {})).items()
        for record in official_day(f"2024-{day}", value, 1.1)
    ]
    messages += (each if isinstance(each, bytes) else to_message(each) for each in more)
    (home / "in.jsonl").write_bytes(b"\n".join(messages))


def change_to(home, text):
    (home / "new.toml").write_text(text)
    return apply("2024-02-05T10:00", read_book(home / "book.toml"), read_book(home / "new.toml"))


def replay(*more):
    return said(streamcalc("replay", "book.toml", "in.jsonl", *more, "--out", "out"))


def finals(home, day="2024-02-01"):
    closes = rows(home / "out/closes.csv")
    return [
        round(float(c["level"]), 6) for c in closes if (c["date"], c["stage"]) == (day, "final")
    ]


def test_a_plain_file_of_fixes_loses_and_the_notes_give_both_places_and_the_way_out(home):
    write_input(home, wrong={"02-01": 105})
    told = "fixes.csv, line 2: the close of SPX on 2024-02-01 is overridden by in.jsonl, line 7"
    assert f"--fixes: {told}" in replay("fixes.csv")
    assert finals(home) == [1050]
    assert told in said(streamcalc("check", "book.toml", "in.jsonl", "fixes.csv"))
    assert told in said(streamcalc("explain", "book.toml", "in.jsonl", "fixes.csv", *ONE_DAY))
    assert any(told in note for note in api.replay("book.toml", "in.jsonl", "fixes.csv").notes)


def test_neither_a_repeat_nor_a_correction_within_one_file_is_an_override(home):
    write_input(home, close("2024-02-02", 99))
    assert "--fixes" not in replay("fixes.csv")


def test_a_fix_comes_when_the_wrong_record_did_and_nothing_is_corrected(home):
    write_input(home)
    replay()
    clean = rows(home / "out/closes.csv"), lines(home / "out/events.jsonl")
    again = to_message(close("2024-02-01", 107), at("2024-02-05T09:00"))
    write_input(home, again, wrong={"02-01": 105})
    assert "The fixes replaced 2 records." in replay("--fixes", "fixes.csv")
    assert finals(home) == [1010]
    assert (rows(home / "out/closes.csv"), lines(home / "out/events.jsonl")) == clean


def test_fixes_may_lie_among_the_inputs_and_the_last_counts(home):
    write_input(home, wrong={"02-01": 105})
    (home / "more.csv").write_text("date,symbol,value\n2024-02-01,SPX,100.5\n")
    told = replay("fixes.csv", "--fixes", "fixes.csv", "--fixes", "more.csv")
    assert "replaced 1 record." in told
    assert finals(home) == [1005]


def test_a_fix_that_matches_nothing_is_named_and_is_ordinary_input(home):
    write_input(home)
    (home / "fixes.csv").write_text("date,symbol,value\n2024-02-07,SPX,106\n")
    told = replay("--fixes", "fixes.csv")
    assert "ordinary input: fixes.csv, line 2: the close of SPX on 2024-02-07" in told
    assert finals(home, "2024-02-07") == [1060]


def test_a_fix_from_before_the_state_is_said_to_have_no_effect(home):
    write_input(home, wrong={"02-01": 105})
    replay("--until", "2024-02-02", "--save-state", "state")
    assert "from before the state" in replay("--state", "state", "--fixes", "fixes.csv")


def test_every_command_and_the_api_take_fixes(home):
    write_input(home, wrong={"02-01": 105})
    given = "book.toml", "in.jsonl", "--fixes", "fixes.csv"
    assert "replaced 1 record." in said(streamcalc("check", *given))
    explained = json.loads(streamcalc("explain", *given, *ONE_DAY, "--json").stdout)
    assert explained["level"] == pytest.approx(1010)
    (home / "theirs.csv").write_text("date,level\n2024-02-01,1010\n")
    streamcalc("reconcile", *given, "--index", "X", "--published", "theirs.csv")
    frame = pl.DataFrame({"date": [date(2024, 2, 1)], "symbol": ["SPX"], "value": [101.0]})
    for fixes in "fixes.csv", frame, [home / "fixes.csv"]:
        assert api.replay(*given[:2], fixes=fixes).closes["level"][1] == pytest.approx(1010)
    found = api.explain(*given[:2], fixes=frame, index="X", date="2024-02-01")
    assert found.level == pytest.approx(1010)


def test_an_index_that_is_left_suspended_is_reported_with_who_and_why(home):
    write_input(home, command("2024-02-02T10:00", "suspend"))
    why = "was suspended on 2024-02-02 by operations (a drill)"
    assert why in replay()
    assert why in said(streamcalc("check", "book.toml", "in.jsonl", status=1))
    later = "--index", "X", "--date", "2024-02-05"
    assert why in said(streamcalc("explain", "book.toml", "in.jsonl", *later, status=1))
    results = api.replay("book.toml", "in.jsonl")
    assert why in results.notes[0]
    told = results.events.filter(type="suspended").select("by", "reason")
    assert told.rows() == [("operations", "a drill")]


def test_an_index_that_is_still_being_calculated_again_is_reported(home):
    many = (table(f"X{number}") for number in range(400))
    (home / "book.toml").write_text('[book]\npublish_every = "100ms"\n' + "".join(many))
    write_input(home, command("2024-02-06T10:00", "restate", since="2024-01-31", is_paced=True))
    assert "X0 is still being calculated again" in replay("--until", "2024-02-06T10:00:00Z")


def test_commands_that_had_no_effect_are_named(home):
    write_input(
        home, command("2024-02-09T10:00", "suspend"), command("2024-02-02T10:00", "suspend", "Y")
    )
    for told in replay(), said(streamcalc("check", "book.toml", "in.jsonl")):
        assert "replay's end: in.jsonl, line 19: suspend * at 2024-02-09T10:00:00Z" in told
        assert "changed nothing: in.jsonl, line 20: the book has no index" in told


def test_a_restatement_by_command_is_not_put_down_to_late_figures(home):
    (home / "book.toml").write_text(FINAL_BY + table("X", "restate_within = 0"))
    right = to_message(close("2024-02-01", 101), at("2024-02-05T09:00"))
    restate = command("2024-02-05T10:00", "restate", since="2024-02-01")
    write_input(home, right, restate, wrong={"02-01": 105})
    told = replay()
    assert "came late: 0 restatements" in told
    assert "Commands caused 1 restatement." in told
    found = api.explain("book.toml", "in.jsonl", index="X", date="2024-02-01")
    assert found.events == ("It was restated at 2024-02-05T10:00:00Z by operations: a drill",)


def test_an_apply_may_add_and_remove_an_index(home):
    write_input(home, change_to(home, FINAL_BY + table("Y")))
    for told in replay(), said(streamcalc("check", "book.toml", "in.jsonl")):
        assert "An `apply` removed X from the book." in told
    assert "Y (msci-monthly, into EUR)" in told
    assert api.replay("book.toml", "in.jsonl").closes.filter(index="Y").height == 5
    (home / "theirs.csv").write_text("date,level\n2024-02-01,1010\n")
    for name in "XY":
        found = api.explain("book.toml", "in.jsonl", index=name, date="2024-02-01")
        assert found.level == pytest.approx(1010)
        streamcalc("reconcile", "book.toml", "in.jsonl", "--index", name, "--published=theirs.csv")
    with pytest.raises(api.StreamcalcError, match="X was removed"):
        api.explain("book.toml", "in.jsonl", index="X", date="2024-02-06")
    with pytest.raises(api.InputError, match="no index"):
        api.explain("book.toml", "in.jsonl", index="Z", date="2024-02-06")


def test_a_close_that_an_apply_withdraws_no_longer_counts(home):
    write_input(home, change_to(home, FINAL_BY + table("X", "holidays = [2024-02-02]")))
    assert date(2024, 2, 2) not in api.replay("book.toml", "in.jsonl").closes["date"].to_list()
    assert "X 2024-02-01 1010" in replay("--until", "2024-02-05T12:00:00Z")
    found = api.explain("book.toml", "in.jsonl", index="X", date="2024-02-05")
    assert found.previous_level == pytest.approx(1010)


def test_convert_keeps_commands(home):
    write_input(home, change_to(home, table("Y")), command("2024-02-02T10:00", "suspend"))
    converted = map(json.loads, streamcalc("convert", "in.jsonl").stdout.splitlines())
    commands = [each for each in converted if each["type"] == "command"]
    assert commands == lines(home / "in.jsonl")[:-3:-1]


@pytest.mark.parametrize(
    "text",
    [
        "type,time,action,index,by,reason\ncommand,2024-02-02T10:00:00Z,suspend,X,me,a drill\n",
        "Time;Action;Index\n2024-02-02T10:00:00Z;suspend;X\n",
    ],
)
def test_a_table_of_commands_is_refused_with_the_way_out(home, text):
    (home / "commands.csv").write_text(text)
    told = said(streamcalc("convert", "commands.csv", status=2))
    assert "commands.csv, line 1: a table cannot hold commands. Put them in a JSON Lines" in told


@pytest.mark.parametrize("name", ["E.PR", "TOP"])
def test_an_equity_index_and_its_hedge_are_explained_whether_they_come_or_go(home, name):
    def equity(name):
        keys = 'currency = "USD"\nbase_date = 2024-01-31\nbase_level = 1000\n'
        return f'[[equity_index]]\nid = "{name}"\n{keys}'

    without = table("X") + equity("F")
    with_both = without + equity("E") + table("TOP").replace("SPX", "E.PR")
    with_both = with_both.replace('"E.PR"\nunderlying_currency = "USD"', '"E.PR"')
    lists = [members("2024-01-31", member("SPX"), index=each) for each in "EF"]
    for old, new in (without, with_both), (with_both, without):
        (home / "book.toml").write_text(old)
        write_input(home, *lists, change_to(home, new))
        found = api.explain("book.toml", "in.jsonl", index=name, date="2024-02-01")
        assert found.level == pytest.approx(1010)
        streamcalc("check", "book.toml", "in.jsonl")
