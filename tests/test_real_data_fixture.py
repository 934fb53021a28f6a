"""A missing folder of real days must not pass for success where it matters."""

import os
import subprocess
import sys

import pytest


@pytest.mark.parametrize(("ci", "status", "outcome"), [("true", 1, "error"), ("", 0, "skipped")])
def test_without_their_data_the_real_days_fail_in_ci_and_skip_elsewhere(ci, status, outcome):
    command = [sys.executable, "-m", "pytest", "-q", "tests/cli/test_real_days.py", "-k", "march"]
    environment = os.environ | {"CI": ci, "STREAMCALC_TEST_DATA": ""}
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == status
    assert outcome in done.stdout.splitlines()[-1]
