import os

import pytest

from tests.support.serving import SECRET, Receiver, Served


@pytest.fixture
def serve(tmp_path):
    started = []

    def serve(*arguments, **options):
        started.append(Served(arguments, tmp_path / f"served-{len(started)}.log", **options))
        return started[-1]

    yield serve
    for served in started:
        served.kill()


@pytest.fixture
def receiver(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("SECRET", SECRET)
    with Receiver() as receiver:
        yield receiver
