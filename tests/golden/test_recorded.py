"""Whole outputs, to the last digit and in order. A record may gain a field, and nothing else."""

import json
import lzma

import pytest

from tests.golden.record import FOLDER, results_of

RECORDINGS = sorted(FOLDER.glob("*.json.xz"))


def load(path):
    return json.loads(lzma.decompress(path.read_bytes()))


@pytest.mark.parametrize("path", RECORDINGS, ids=lambda path: path.name)
def test_a_rough_market_gives_what_it_gave(path, tmp_path):
    recording = load(path)
    for name, found in results_of(recording["book"], recording["input"], tmp_path).items():
        for now, then in zip(found, recording[name], strict=False):
            assert {field: now.get(field) for field in then} == then
        assert len(found) == len(recording[name])


def test_the_recordings_have_every_kind_of_event_for_both_kinds_of_index():
    events = [event for path in RECORDINGS for event in load(path)["events"]]
    of_equities = {e["type"] for e in events if e["index"].endswith((".PR", ".TR", ".NTR"))}
    of_hedges = {e["type"] for e in events if not e["index"].endswith((".PR", ".TR", ".NTR"))}
    of_both = {"waiting", "resumed", "restatement", "discrepancy", "suspect", "snapshot"}
    of_both |= {"stale", "fresh"}
    assert of_equities >= of_both | {"divisor"}
    assert of_hedges >= of_both | {"breach", "reset", "pro_forma", "suspended"}
    assert {event.get("correction") for event in events} == {None, "created", "revised", "undone"}
