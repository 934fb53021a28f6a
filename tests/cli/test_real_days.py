"""Real market days, against values that were calculated by another implementation."""

import subprocess
import sys
import tomllib

import pytest

from streamcalc.methods import METHODS
from tests.support.command import lines, rows, streamcalc


@pytest.mark.parametrize("name", ["march-2020", "msci-monthly-example", "good-friday-2024"])
def test_a_case_gives_its_expected_values(real_data, tmp_path, name):
    case = real_data / "cases" / name
    streamcalc("replay", case / "book.toml", case, "--out", tmp_path)
    command = [sys.executable, case.parent / "check", case, tmp_path]
    check = subprocess.run(command, capture_output=True, text=True)
    assert check.returncode == 0, check.stdout


def test_two_years_of_crisis_under_the_methods_that_we_have(real_data, tmp_path):
    case = real_data / "cases/crisis-2008"
    tables = (case / "book.toml").read_text().split("[[index]]")[1:]
    ours = [table for table in tables if tomllib.loads(table)["method"] in METHODS]
    (tmp_path / "book.toml").write_text("[[index]]".join(["", *ours]))
    streamcalc("replay", tmp_path / "book.toml", case, "--out", tmp_path)

    found = {(row["date"], row["index"]): row for row in rows(tmp_path / "closes.csv")}
    ids = {tomllib.loads(table)["id"] for table in ours}
    wanted = [row for row in rows(case / "expected/closes.csv") if row["index"] in ids]
    assert len(wanted) == len(found) - len(ids)
    for row in wanted:
        close = found[row.pop("date"), row.pop("index")]
        numbers = {name: float(value) for name, value in row.items() if value}
        assert {n: float(close[n]) for n in numbers} == pytest.approx(numbers, rel=1e-9, abs=1e-8)

    confirmed = [e for e in lines(tmp_path / "events.jsonl") if e.get("state") == "confirmed"]
    assert {(e["date"], e["index"], e["ratio"]) for e in confirmed} == {
        (row["date"], row["index"], row["ratio"]) for row in rows(case / "expected/breaches.csv")
    }
