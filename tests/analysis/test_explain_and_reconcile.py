import json
from datetime import date

import pytest
from pytest import approx

import streamcalc
from streamcalc.indices.hedged import METHODS
from streamcalc.market.encoding import to_message
from tests.support import command
from tests.support.playing import at, close, fixing, index, official_day, tick, weights


def save(folder, records, *late):
    lines = [*map(to_message, records), *(to_message(record, at(time)) for record, time in late)]
    (folder / "records.jsonl").write_bytes(b"\n".join(lines))
    return folder / "records.jsonl"


def explain(folder, records, day, *late, **keys):
    path = save(folder, records, *late)
    return streamcalc.explain(
        {"index": [index(**keys)]}, path, index="X", date=date.fromisoformat(day)
    )


def test_the_return_is_split_four_ways(tmp_path):
    records = [
        *official_day("2024-01-31", 100, 1.0, 1.029),
        *official_day("2024-02-01", 102, 1.02, 1.049),
    ]
    returns = explain(tmp_path, records, "2024-02-01").returns
    assert (returns.local_equity, returns.currency) == approx((0.02, -0.02))
    assert returns.hedge == approx(1 - 1 / 1.02)
    assert returns.carry == approx((1 / 1.029 - 1) - (1 / 1.048 - 1 / 1.02))
    assert returns.total == approx(1 / 1.029 - 1 / 1.048)


@pytest.mark.parametrize("method", METHODS)
def test_with_no_points_and_no_interest_the_other_three_parts_are_the_whole(tmp_path, method):
    days = ["2024-01-31", "2024-02-26", "2024-02-27", "2024-02-28", "2024-02-29", "2024-03-01"]
    records = [weights(days[0], USD=0.6, JPY=0.3)]
    for n, (day, equity) in enumerate(zip(days, [100, 88, 90, 97, 95, 99], strict=True)):
        records.append(close(day, equity))
        for pair, spot in ("EURUSD", 1.1 + 0.07 * (n % 3)), ("USDJPY", 150 - 4 * n):
            records += [fixing(day, spot, pair, tenor) for tenor in ("SPOT", "TN", "1M")]
    for day in days[1:]:
        found = explain(tmp_path, records, day, method=method)
        assert found.returns.carry == approx(0, abs=1e-14)
        assert found.returns.total == approx(found.level / found.previous_level - 1)
        assert {term.name: term.value for term in found.terms}["level"] == found.level


def test_each_input_says_where_it_came_from(tmp_path):
    records = [
        *official_day("2024-01-31", 100, 1.0, 1.01),
        fixing("2024-02-01", 1.1),
        tick("2024-02-02T22:00", 99),
    ]
    found = explain(tmp_path, records, "2024-02-02")
    assert {each.name: (each.value, each.source) for each in found.inputs} == {
        "SPX": (99, "last tick"),
        "EURUSD SPOT": (1.1, "previous, of 2024-02-01"),
        "EURUSD 1M": (approx(1.11), "spot plus the points of 2024-01-31"),
        "w USD": (1, "the book"),
        "r": (0, "none given"),
    }
    assert (found.status, found.carried["USD strike"]) == ("fallback", 1.01)


def test_a_restated_close_is_explained_as_it_now_stands(tmp_path):
    records = [
        *official_day("2024-01-31", 100, 1.0),
        close("2024-02-01", 101),
        close("2024-02-09", 1),
    ]
    found = explain(tmp_path, records, "2024-02-01", (close("2024-02-01", 102), "2024-02-05T12:00"))
    assert (found.level, found.revision, found.returns.total) == approx((1020, 1, 0.02))


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "book.toml").write_text(
        '[[index]]\nid = "X"\nmethod = "msci-monthly"\ncurrency = "EUR"\nunderlying = "SPX"\n'
        'underlying_currency = "USD"\nbase_date = 2024-01-31\nbase_level = 1000'
    )
    levels = {"01-31": 100, "02-01": 101.0004, "02-02": 102, "02-05": 103, "02-06": 104}
    save(
        tmp_path,
        [r for day, level in levels.items() for r in official_day(f"2024-{day}", level, 1.0)],
    )
    return tmp_path


def run(name, folder, *options, status=0):
    return command.streamcalc(
        name, folder / "book.toml", folder / "records.jsonl", *options, status=status
    )


def test_explain_as_a_table_and_as_json(folder):
    options = "--index", "X", "--date", "2024-02-02"
    table = run("explain", folder, *options).stdout
    assert "X (msci-monthly) closed 2024-02-02 at 1,020 (official, final)" in table
    assert "N × (1/K − 1/I)" in table
    assert json.loads(run("explain", folder, *options, "--json").stdout)["level"] == approx(1020)


@pytest.mark.parametrize(
    ("name", "day", "status", "message"),
    [
        ("x", "2024-02-02", 2, "Did you mean X?"),
        ("X", "2024-02-03", 2, "The one before is 2024-02-02"),
        ("X", "2024-01-30", 2, "before the base date"),
        ("X", "yesterday", 2, "--date is not a date"),
        ("X", "2024-03-01", 1, "the input ends before it"),
    ],
)
def test_a_close_that_there_is_not(folder, name, day, status, message):
    assert message in run("explain", folder, "--index", name, "--date", day, status=status).stderr


def reconcile(folder, text, *options, status=0):
    (folder / "theirs.csv").write_text(text)
    return run(
        "reconcile",
        folder,
        "--index",
        "X",
        "--published",
        folder / "theirs.csv",
        *options,
        status=status,
    )


def test_reconcile_finds_the_first_day_on_which_they_part(folder):
    theirs = "Date,Level\n2024-02-06,1041.04\n2024-02-05,1031.03\n2024-02-01,1010.00\n2024-02-03,1"
    assert "parts from" in reconcile(folder, theirs, status=1).stderr
    found = json.loads(reconcile(folder, theirs, "--json", "--tolerance", 0, status=1).stdout)
    assert (found["parts_on"], found["only_ours"], found["only_theirs"]) == (
        "2024-02-05",
        ["2024-02-02"],
        ["2024-02-03"],
    )
    assert [day["basis_points"] for day in found["days"]] == approx([0.04, -9.99, -9.99], abs=0.005)
    assert [day["change"] for day in found["days"]] == approx([0.04, -10.03, 0], abs=0.005)
    assert "3 of 3 days" in reconcile(folder, theirs, "--tolerance", 10).stdout


def test_reconcile_takes_one_index_of_several_on_another_base(folder):
    theirs = "date,index,level\n2024-01-31,X,50\n2024-02-02,X,51\n2024-02-02,Y,7"
    assert "2 of 2 days" in reconcile(folder, theirs, "--rebase").stdout


def test_a_bad_row_in_the_provider_s_file_is_not_skipped(folder):
    assert "theirs.csv, line 2" in reconcile(folder, "date,level\n2024-02-01,oops", status=2).stderr


@pytest.mark.parametrize(("points", "is_noticed"), [(1, False), (-1, True)])
def test_check_notices_tomorrow_next_points_of_the_wrong_sign(folder, points, is_noticed):
    save(
        folder,
        [
            *official_day("2024-01-31", 100, 1.0, 1.002),
            fixing("2024-01-31", points, tenor="TN", in_pips=True),
        ],
    )
    assert ("spot less the points" in run("check", folder).stdout) == is_noticed
