"""The commands, under a simulation of what Windows lacks or forbids."""

import errno
import gzip
import os
import signal
import sys
from pathlib import Path

import pytest

from streamcalc.errors import StreamcalcError
from streamcalc.stored import whole_files as state_file
from tests.support import like_windows
from tests.support.command import rows, streamcalc
from tests.support.service import Process, Published, eventually
from tests.support.serving import fetch, url_of
from tests.support.simulated import simulated_in_parts

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the simulation reads /proc")
LIKE_WINDOWS = {"launcher": like_windows.COMMAND}


def test_the_commands_that_need_no_broker_run_and_give_the_same_results(tmp_path):
    def run(words):
        return streamcalc(*words.split(), cwd=tmp_path, **LIKE_WINDOWS)

    inputs, index = "data/book.toml data", "--index SIM-WORLD-EUR-DYNAMIC"
    run("simulate --out data --days 3 --ticks 20")
    run("init data")
    run(f"check {inputs}")
    run("convert data")
    (tmp_path / "saved.state").touch()  # to be replaced
    run(f"replay {inputs} --out there --report report.html --save-state saved.state")
    streamcalc("replay", *inputs.split(), "--out", "here", cwd=tmp_path)
    for path in (tmp_path / "here").iterdir():
        assert (tmp_path / "there" / path.name).read_bytes() == path.read_bytes()
    last = [row for row in rows(tmp_path / "here/closes.csv") if row["index"] in index][-1]
    run(f"explain {inputs} {index} --date {last['date']}")
    (tmp_path / "theirs.csv").write_text(f"date,level\n{last['date']},{last['published']}\n")
    run(f"reconcile {inputs} {index} --published theirs.csv")


def test_a_long_packed_file_is_read(tmp_path):
    ticks = "".join(f"{1706778000000 + n},SPX,{4000 + n % 7}\n" for n in range(100_000))
    path = tmp_path / "ticks.csv.gz"
    path.write_bytes(gzip.compress(f"time,symbol,value\n{ticks}".encode()))
    assert streamcalc("convert", path, **LIKE_WINDOWS).stdout.count("\n") == 100_000


def test_a_packed_file_that_is_refused_while_still_open_gets_one_plain_line(tmp_path):
    path = tmp_path / "closes.csv.gz"
    path.write_bytes(gzip.compress(b"date,symbol,close\n" + b"01/02/2024,SPX,4000\n" * 500))
    leaving = os.environ | {"TMPDIR": str(tmp_path)}  # for the copy that cannot be removed
    said = streamcalc("convert", path, status=2, env=leaving, **LIKE_WINDOWS).stderr
    (line,) = said.splitlines()
    assert "line 2: '01/02/2024' can be read in several ways" in line


def test_a_file_that_another_program_has_open_is_waited_for_and_then_named(tmp_path, monkeypatch):
    monkeypatch.setattr(state_file, "_LONGEST_WAIT", 0.5)
    replace, refusals = Path.replace, iter([True, True, False])

    def replace_unless_open(draft, path):
        if next(refusals, True):
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(draft, path)

    monkeypatch.setattr(Path, "replace", replace_unless_open)
    state_file.write_whole(path := tmp_path / "members.csv", b"first")
    with pytest.raises(StreamcalcError, match=r"members.csv: cannot be replaced: .* Is it open"):
        state_file.write_whole(path, b"second")
    assert path.read_bytes() == b"first"


def test_a_review_runs(tmp_path):
    review = "review istoxx-esg sim/universe-2024-01-19.csv --index SIM --date 2024-01-19"
    commands = "simulate-universe --out sim", f"{review} --risk sim/risk --out january"
    for words in *commands, "review-calendar istoxx-esg 2024":
        streamcalc(*words.split(), cwd=tmp_path, **LIKE_WINDOWS)
    assert rows(tmp_path / "january/members.csv")


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM], ids=lambda stop: stop.name)
def test_the_demo_serves_its_page_and_stops_cleanly(tmp_path, stop):
    demo = Process(["demo", "--days", 99, "--http", ":0"], tmp_path / "log", **LIKE_WINDOWS)
    try:
        assert fetch(f"{url_of(demo)}metrics").status == 200
        demo.process.send_signal(stop)
        assert demo.process.wait(30) == 0
        assert b"Traceback" not in demo.log.read_bytes()
    finally:
        demo.kill()


def test_a_worker_and_a_recorder_run_and_stop_cleanly(service):
    a_book, first, _ = simulated_in_parts(service.folder, "2024-01-31", 4, "2024-02-02T13:00")
    worker = service.ready(service.worker(a_book, **LIKE_WINDOWS))
    recorder = service.start("record", "--out", service.folder / "recorded", **LIKE_WINDOWS)
    streamcalc("publish", first, *service.address, **LIKE_WINDOWS)
    service.reaches(Published.by_replay(a_book, first, out=service.folder / "out"))
    eventually((service.folder / "recorded/2024-02-02.jsonl").exists, explain=service.logs)
    assert (recorder.stop(), worker.stop()) == (0, 0), service.logs()
    assert "Stopped." in worker.said
