"""The package as users get it: installed outside the checkout."""

import re
import subprocess
import sys
import sysconfig
import tomllib
from importlib.metadata import packages_distributions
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
    run(sys.executable, "-m", "venv", "--without-pip", "venv", cwd=folder)
    # Its dependencies are borrowed, which saves a minute. The last test holds them to their list.
    (site,) = folder.glob("venv/lib/*/site-packages")
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    return folder


def pip(*arguments, cwd):
    run("venv/bin/python", "-m", "pip", "--quiet", *arguments, cwd=cwd)


def install(source, folder):
    pip("install", "--no-deps", "--ignore-installed", source, cwd=folder)
    found = run(
        "venv/bin/python", "-c", "import streamcalc; print(streamcalc.__file__)", cwd=folder
    )
    assert Path(found).is_relative_to(folder)


def test_the_demo_breaches_resets_and_ends_from_a_wheel(elsewhere):
    pip("wheel", "--no-deps", ROOT, cwd=elsewhere)
    install(next(elsewhere.glob("streamcalc-*.whl")), elsewhere)
    shown = run("venv/bin/streamcalc", "demo", cwd=elsewhere)
    steps = ["breach warning", "breach provisional", "breach confirmed", "Coverage reset"]
    assert sorted(steps, key=shown.index) == steps
    for data in "service/kafka-pom.xml", "web/static/index.html", "indices/equity/withholding.csv":
        assert list(elsewhere.glob(f"venv/lib/*/site-packages/streamcalc/{data}"))


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="this is not a git checkout")
def test_the_demo_runs_from_a_git_url(elsewhere):
    install(f"git+{ROOT.as_uri()}", elsewhere)
    assert "Simulated market" in run("venv/bin/streamcalc", "demo", "--days", "1", cwd=elsewhere)


def test_every_package_that_it_imports_is_a_dependency():
    source = "\n".join(path.read_text() for path in (ROOT / "streamcalc").rglob("*.py"))
    imported = set(re.findall(r"^ *(?:import|from(?= [\w.]+ import)) (\w+)", source, re.MULTILINE))
    owners = packages_distributions()
    needed = {owners[name][0] for name in imported - sys.stdlib_module_names - {"streamcalc"}}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    # The tests of the reviews and the feeds show that the rest runs without their extras.
    extras = project["optional-dependencies"]
    listed = [*project["dependencies"], *extras["review"], *extras["feeds"], *extras["postgresql"]]
    declared = {re.match(r"[\w-]+", requirement)[0].lower() for requirement in listed}
    # The last is pinned by pydantic, of which it is a part.
    assert {name.lower().replace("_", "-") for name in needed} <= declared | {"pydantic-core"}
