"""`sweep`, held to plain replays and to statistics that are worked out here."""

import json
import math
from datetime import UTC, date, datetime
from decimal import Decimal
from itertools import count

import numpy as np
import polars as pl
import pytest
from pytest import approx

import streamcalc as api
from streamcalc.cli import terminal
from streamcalc.inputs.text import read_book
from streamcalc.market.encoding import to_message
from tests.support.command import rows, streamcalc
from tests.support.playing import apply, at, close, command, index
from tests.support.swinging_market import DAYS, INDEX, LEVELS, SPOTS, WEIGHTS, write_market

FIGURES = ["total_return", "yearly_return", "volatility", "tracking_error"]
FIGURES += "breaches", "resets", "rolls", "turnover"
THRESHOLDS = {"coverage_threshold": [0.02, 0.05]}


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_market(tmp_path)
    return tmp_path


def sweep(vary, *more, **options):
    return api.sweep("book.toml", "market", *more, vary=vary, **options)


def run(*words, status=0):
    return streamcalc("sweep", "book.toml", "market", *words, status=status)


def write_records(home, *records):
    messages = (each if isinstance(each, bytes) else to_message(each) for each in records)
    (home / "more.jsonl").write_bytes(b"\n".join(messages))
    return "more.jsonl"


def assert_same_closes(found, number, plain, name="X"):
    ours = found.closes.filter(case=number).drop("case")
    assert ours.height > 3
    assert ours.equals(plain.closes.filter(index=name, stage="final").select(ours.columns))


def figures_of(plain):
    levels = plain.closes["level"].to_numpy()
    returns = levels[1:] / levels[:-1] - 1
    in_euros = LEVELS / SPOTS["USD"]
    fx = sum(weight * (SPOTS[c][:-1] / SPOTS[c][1:] - 1) for c, weight in WEIGHTS.items())
    local = in_euros[1:] / in_euros[:-1] / (1 + fx) - 1
    a_year = 365.25 * 5 / 7
    years = len(returns) / a_year
    resets = [json.loads(each) for each in plain.events.filter(type="reset")["json"]][1:]
    traded = 0
    for reset in resets:
        for trade in reset["forwards"]:
            old, new = trade["close"], trade["open"]
            change = (new["notional"] if new else 0) - (old["notional"] if old else 0)
            traded += abs(change) / (old["rate"] if old else new["strike"]) / reset["level"]
    causes = [reset["cause"] for reset in resets]
    return [
        levels[-1] / 1000 - 1,
        (levels[-1] / 1000) ** (1 / years) - 1,
        returns.std(ddof=1) * math.sqrt(a_year),
        (returns - local).std(ddof=1) * math.sqrt(a_year),
        plain.events.filter(type="breach", state="confirmed").height,
        len(causes) - causes.count("monthly"),
        causes.count("monthly"),
        traded / years,
    ]


def test_each_case_is_a_plain_replay_and_has_its_figures():
    methods = ["morningstar-dynamic", "msci-adaptive", "stoxx-daily", "msci-daily"]
    found = sweep(
        {"coverage_threshold": "0.02,false", "hedge_ratio.jpy": [0, 1], "method": methods}
    )
    cases = [
        index(coverage_threshold=0.02),
        index(coverage_threshold=False),
        index("msci-adaptive"),
        *(index(method, hedge_ratio={"JPY": ratio}) for method in methods[2:] for ratio in (0, 1)),
    ]
    assert found.table["method"].to_list() == [case["method"] for case in cases]
    assert found.table["coverage_threshold"].to_list() == ["0.02", "false", *[None] * 5]
    assert found.table["hedge_ratio.JPY"].to_list() == [None, None, None, 0, 1, 0, 1]
    for number, case in enumerate(cases, start=1):
        plain = api.replay({"index": [case | {"weights": WEIGHTS}]}, "market")
        assert_same_closes(found, number, plain)
        assert found.table.select(FIGURES).row(number - 1) == approx(figures_of(plain))
    assert found.table["breaches"][0] > 3
    assert "hedge_ratio.JPY is left out for morningstar-dynamic, msci-adaptive" in found.notes[1]


def test_the_turnover_of_one_roll_by_hand():
    days = [date(2024, 2, 27), date(2024, 2, 28), date(2024, 2, 29)]
    closes = pl.DataFrame({"date": days, "symbol": "SPX", "value": [100, 100, 110]})
    fixings = [
        pl.DataFrame({"date": days, "pair": "EURUSD", "tenor": tenor, "mid": 1.25})
        for tenor in ("SPOT", "1M")
    ]
    book = {"index": [index("stoxx-monthly", base_date=days[0])]}
    found = api.sweep(book, closes, *fixings, vary={"hedge_ratio": "0,0.5,1"})
    table = found.table
    assert not any("Nothing was hedged" in note for note in found.notes)
    # The hedge grows from 1,000 to 1,100, in two weekdays.
    full = 100 / 1100 * (365.25 * 5 / 7) / 2
    assert table["turnover"].to_list() == approx([0, full / 2, full])
    assert table["tracking_error"].to_list() == approx([0, 0, 0], abs=1e-12)


def test_a_range_is_exact_and_equal_values_are_one_case():
    table = sweep({"coverage_threshold": "0.1:0.35:0.1, .2, 0.30"}, until=DAYS[3]).table
    assert table["coverage_threshold"].to_list() == [0.1, 0.2, 0.3]
    vary = {"method": "msci-monthly", "hedge_ratio": [1, np.float64(1), Decimal("0.5")]}
    assert sweep(vary, until=DAYS[3]).table["hedge_ratio"].to_list() == [1, 0.5]


def test_the_book_s_own_keys_stay_in_each_case_whose_method_takes_them():
    own = {"hedge_ratio": {"USD": 0.5}, "cash": 0.05, "exclude": []}
    book = {"index": [INDEX | own | {"method": "msci-monthly"}]}
    vary = {"method": "msci-daily", "hedge_ratio.JPY": "0.25", "hedge_ratio.SEK": "0,1"}
    found = api.sweep(book, "market", vary=vary)
    keys = {"method": "msci-daily", "hedge_ratio": {"USD": 0.5, "JPY": 0.25}, "exclude": []}
    assert_same_closes(found, 1, api.replay({"index": [INDEX | keys]}, "market"))
    assert "cash is left out for msci-daily, to which it does not apply." in found.notes
    assert "hedge_ratio.SEK made no difference to any close." in found.notes
    book["index"][0]["hedge_ratio"] = 0.5
    with pytest.raises(api.InputError, match=r"It is 0\.5 for all"):
        api.sweep(book, "market", vary=vary)


def test_on_an_equity_index_up_to_a_close_that_is_final_before_its_day_ends():
    streamcalc("simulate", "--out", "sim", "--stocks", 4, "--days", 5, "--ticks", 48)
    name, until = "SIM-EQUITY-1-EUR-DYNAMIC", datetime(2024, 2, 6, 21, 45, tzinfo=UTC)
    found = api.sweep("sim/book.toml", "sim", index=name, vary=THRESHOLDS, until=until)
    plain = api.replay("sim/book.toml", "sim", until=until)
    assert_same_closes(found, 2, plain, name)
    assert found.closes["date"].max() == date(2024, 2, 6)
    ended = api.sweep("sim/book.toml", "sim", index=name, vary=THRESHOLDS, until="2024-02-06")
    assert found.table.equals(ended.table)
    assert found.table["tracking_error"].is_between(0, 0.01).all()


def test_a_restate_acts_on_every_case_and_what_it_undoes_is_dropped(home):
    clean = sweep(THRESHOLDS)
    wrong = to_message(close(str(DAYS[1]), float(LEVELS[1]) * 1.09), at(f"{DAYS[1]}T21:00"))
    right = to_message(close(str(DAYS[1]), float(LEVELS[1])), at(f"{DAYS[12]}T09:00"))
    (home / "market/closes.csv").write_text(
        (home / "market/closes.csv").read_text().replace(f"{DAYS[1]},SPX,{LEVELS[1]}\n", "")
    )
    left = sweep(THRESHOLDS, write_records(home, wrong, right))
    assert left.table["resets"][1] > clean.table["resets"][1]
    restate = command(f"{DAYS[12]}T10:00", "restate", "X", str(DAYS[1]))
    mended = sweep(THRESHOLDS, write_records(home, wrong, right, restate))
    assert mended.table.select(FIGURES).to_numpy() == approx(clean.table.select(FIGURES).to_numpy())
    assert_same_closes(mended, 2, api.replay("book.toml", "market", "more.jsonl"))


def test_a_suspended_case_has_no_figures_until_it_is_resumed(home):
    suspend = command(f"{DAYS[20]}T10:00", "suspend", "X")
    done = run(write_records(home, suspend), "--vary", "coverage_threshold=0.02,0.05", status=1)
    assert done.stdout.count("suspended") == 3
    assert "%" not in done.stdout
    resume = command(f"{DAYS[25]}T10:00", "resume", "X")
    resumed = sweep(THRESHOLDS, write_records(home, suspend, resume))
    assert resumed.table.equals(sweep(THRESHOLDS).table)


def test_an_apply_and_another_index_s_command_change_no_case(home):
    clean, text = sweep(THRESHOLDS), (home / "book.toml").read_text()
    (home / "book.toml").write_text(text + text.replace('"X"', '"case 1"'))
    (home / "new.toml").write_text(text + "total_value_threshold = 0.001\n")
    change = apply(f"{DAYS[9]}T10:00", read_book(home / "book.toml"), read_book(home / "new.toml"))
    other = command(f"{DAYS[5]}T10:00", "suspend", "case 1")
    found = sweep(THRESHOLDS, write_records(home, change, other), index="X")
    assert found.table.equals(clean.table)
    assert any("takes no `apply`" in note for note in found.notes)
    with pytest.raises(api.InputError, match="has 2 hedged indices, so name one: X, case 1"):
        sweep(THRESHOLDS)


def test_a_case_that_stops_part_way_is_waiting_and_the_others_have_figures(home):
    (home / "krona.csv").write_text(f"date,symbol,currency,weight\n{DAYS[10]},SPX,SEK,0.2\n")
    found = sweep({"exclude": "[],[SEK,NOK]"}, "krona.csv")
    waiting, complete = found.table.rows(named=True)
    assert (waiting["status"], complete["status"]) == ("waiting", "complete")
    assert "EURSEK" in waiting["why"]
    assert [waiting[name] for name in FIGURES] == [None] * 8
    assert 10 < found.closes.filter(case=1).height < found.closes.filter(case=2).height == len(DAYS)
    assert sweep(THRESHOLDS, until=DAYS[1]).table["status"].to_list() == ["too short"] * 2


def test_the_command_s_table_chart_csv_and_json_agree_with_python(home):
    (home / "fix.csv").write_text(f"date,symbol,value\n{DAYS[30]},SPX,4000\n")
    words = "--vary", "coverage_threshold=0.02,0.05", "--until", DAYS[30], "--fixes", "fix.csv"
    table = sweep(THRESHOLDS, until=DAYS[30], fixes="fix.csv").table
    assert table["total_return"][0] != sweep(THRESHOLDS, until=DAYS[30]).table["total_return"][0]
    shown = run(*words, "--out", "table.csv").stdout
    assert f"2 cases of X, over 31 closes from {DAYS[0]} to {DAYS[30]}." in shown
    assert f"{table['tracking_error'][1]:.3%}" in shown
    assert f"Resets          ████▁▁▁▁  {table['resets'][1]} to {table['resets'][0]}" in shown
    assert pl.read_csv(home / "table.csv", schema=table.schema).equals(table)
    assert (
        json.loads(run(*words, "--json", "--out", "table.csv").stdout)["cases"] == table.to_dicts()
    )
    assert "would be overwritten" in run(*words, "--out", "fix.csv", status=2).stderr
    assert len(rows(home / "fix.csv")) == 1


def test_a_narrow_terminal_has_the_keys_and_the_figures_apart_and_no_folded_number(monkeypatch):
    monkeypatch.setattr(terminal.out, "_width", 80)
    lines = run("--vary", "method=morningstar-dynamic,msci-monthly").stdout.splitlines()
    keys, figures = (line.split() for line in lines if line.startswith("   2"))
    assert keys == ["2", "msci-monthly"]
    assert (len(figures), sum(each.endswith("%") for each in figures)) == (9, 4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("coverage_treshold=0.1", "Did you mean coverage_threshold?"),
        ("hedge_ratio=1", "does not apply to morningstar-dynamic, only to msci-monthly"),
        ("method=msci-montly", "Did you mean msci-monthly?"),
        ("coverage_threshold=0.1,5", "with coverage_threshold=5: coverage_threshold: must be a"),
        ("coverage_threshold=false,0", "with coverage_threshold=0: "),
        ("coverage_threshold", "is not KEY=VALUES"),
        ("coverage_threshold=", "is given no values"),
        ("coverage_threshold=0.1:0.2", "is not FIRST:LAST:STEP"),
        ("coverage_threshold=0.1:0.2:0", "by a step above zero"),
        ("coverage_threshold=0:1:0.000000000001", "has over 500 values"),
        ("decimals=0:12:1 restate_within=1:100:1", "the grid has 1,300 cases"),
        (f"restate_within={10**30}", "has a value over"),
        ("decimals=1 decimals=2", "is varied twice"),
        ("base_date=2024-02-01", "cannot be varied"),
        ("coverage_threshold.JPY=0.1", "is not a table by currency"),
        ("method=msci-daily hedge_ratio.YEN1=1", "is not a three-letter currency code"),
        ("method=msci-daily hedge_ratio=1 hedge_ratio.JPY=1", "Vary one or the other"),
    ],
)
def test_a_wrong_grid_is_refused_before_any_input_is_read(options, message):
    words = (f"--vary={each}" for each in options.split())
    assert message in streamcalc("sweep", "book.toml", "absent", *words, status=2).stderr


def test_python_refuses_what_is_no_grid():
    for vary in {}, {"decimals": 2}, {"decimals": count()}:
        with pytest.raises(api.InputError, match=r"must give|must be given a list|over 500"):
            sweep(vary)
    with pytest.raises(api.InputError, match=r"no hedged index 'x'\. Did you mean X\?"):
        sweep(THRESHOLDS, index="x")
