"""The package as users get it: outside the checkout, with none of the tests' own packages."""

import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def elsewhere(tmp_path_factory):
    folder = tmp_path_factory.mktemp("elsewhere")
    run(sys.executable, "-m", "venv", "venv", cwd=folder)
    return folder


def install(source, folder):
    run("venv/bin/pip", "uninstall", "--quiet", "--yes", "streamcalc", cwd=folder)
    run("venv/bin/pip", "install", "--quiet", "--no-compile", source, cwd=folder)


def test_the_demo_breaches_resets_and_ends_from_a_wheel(elsewhere):
    run("venv/bin/pip", "wheel", "--quiet", "--no-deps", ROOT, cwd=elsewhere)
    install(next(elsewhere.glob("streamcalc-*.whl")), elsewhere)
    shown = run("venv/bin/streamcalc", "demo", cwd=elsewhere)
    steps = ["breach warning", "breach provisional", "breach confirmed", "Coverage reset"]
    assert sorted(steps, key=shown.index) == steps
    for data in "service/kafka-pom.xml", "web/static/index.html":
        assert list(elsewhere.glob(f"venv/lib/*/site-packages/streamcalc/{data}"))


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="this is not a git checkout")
def test_the_demo_runs_from_a_git_url(elsewhere):
    install(f"git+{ROOT.as_uri()}", elsewhere)
    assert "Simulated market" in run("venv/bin/streamcalc", "demo", "--days", "1", cwd=elsewhere)
