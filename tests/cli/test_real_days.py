"""Real market days, against values that were calculated by another implementation."""

import subprocess
import sys

import pytest

from tests.support.command import streamcalc


@pytest.mark.parametrize(
    "name",
    ["march-2020", "msci-monthly-example", "good-friday-2024", "crisis-2008", "msci-daily-example"],
)
def test_a_case_gives_its_expected_values(real_data, tmp_path, name):
    case = real_data / "cases" / name
    streamcalc("replay", case / "book.toml", case, "--out", tmp_path)
    command = [sys.executable, case.parent / "check", case, tmp_path]
    check = subprocess.run(command, capture_output=True, text=True)
    assert check.returncode == 0, check.stdout
