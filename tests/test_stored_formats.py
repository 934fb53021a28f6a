"""What a release has stored must open in every later one. Add samples; never change these.

Each folder of `samples` was written by a live service on a simulated market. Its checkpoint and its
state file are from the eve or the middle of a crash, and `published.json` has every close that
it published.
"""

import base64
import json
from pathlib import Path

import pytest

from streamcalc.book.book import book_of
from streamcalc.errors import StreamcalcError
from streamcalc.files.day_files import Note
from streamcalc.files.text import read_book
from streamcalc.service.checkpoint import latest_checkpoint
from streamcalc.service.entry import decode_entry
from streamcalc.service.shard import Shard
from tests.support.service import Published

SAMPLES = sorted((Path(__file__).parent / "samples").iterdir())
pytestmark = pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.name)


def published(sample, since=""):
    closes = json.loads((sample / "published.json").read_text())
    return pytest.approx({k: v for k, v in closes.items() if k.split("/")[1] >= since}, rel=1e-12)


def follow(shard, sample):
    book = book_of(json.loads((sample / "stored-book.json").read_text()), "stored")
    entries = map(decode_entry, (sample / "journal.jsonl").read_bytes().splitlines())
    outputs = [out for e in entries if e.offset > shard.offset for out in shard.apply(e, book)]
    return {close.id: close.level for output in outputs for close in output.closes}


def test_the_book_and_the_recording(sample, tmp_path):
    replayed = Published.by_replay(sample / "book.toml", sample / "recording", out=tmp_path)
    assert replayed.closing_levels == published(sample)
    assert Note(**json.loads((sample / "recording/recording.note").read_text())).size > 0


def test_the_state_file(sample, tmp_path):
    inputs = sample / "recording", "--state", sample / "exported.state"
    replayed = Published.by_replay(sample / "book.toml", *inputs, out=tmp_path)
    assert replayed.closing_levels == published(sample, since="2024-02-27")


def test_the_journal(sample):
    assert follow(Shard(0, 1), sample) == published(sample)


def test_the_checkpoint(sample):
    rows = json.loads((sample / "checkpoint.json").read_text())
    checkpoint = latest_checkpoint(0, {key: base64.b64decode(row) for key, row in rows.items()})
    shard = Shard(0, 1)
    shard.restore(checkpoint, read_book(sample / "book.toml"))
    assert follow(shard, sample) == published(sample, since="2024-02-27")


def test_a_journal_from_a_later_release_is_refused(sample):
    entry = json.loads((sample / "journal.jsonl").read_text().splitlines()[0]) | {"version": 999}
    with pytest.raises(StreamcalcError, match="format version 999"):
        decode_entry(json.dumps(entry).encode())
