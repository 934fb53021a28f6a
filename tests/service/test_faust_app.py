from types import SimpleNamespace

import pytest
from faust.transport.drivers.aiokafka import Consumer
from faust.types import TP

from streamcalc.service.cluster import Cluster
from streamcalc.service.faust_app import make_app

CHANGELOG, FRAMES = TP("p.state", 0), TP("p.frames", 0)


@pytest.mark.parametrize("is_flowing", [True, False])
async def test_changelog_records_that_faust_would_drop_are_read_again(monkeypatch, is_flowing):
    """The race is too rare to stage on a broker, so the fetch is given."""
    batch, seeks = [SimpleNamespace(offset=7), SimpleNamespace(offset=8)], []

    async def fetch(self, _):
        return {CHANGELOG: batch, FRAMES: batch}, {CHANGELOG, FRAMES}

    async def seek(self, partition, offset):
        seeks.append((partition, offset))

    monkeypatch.setattr(Consumer, "_wait_next_records", fetch)
    monkeypatch.setattr(Consumer, "seek", seek)
    consumer = make_app(Cluster("127.0.0.1:1", "p"), "test")[0].consumer
    consumer.flow_active = is_flowing
    records, _ = await consumer._wait_next_records(1)
    assert (CHANGELOG in records, seeks) == (
        (True, []) if is_flowing else (False, [(CHANGELOG, 7)])
    )
