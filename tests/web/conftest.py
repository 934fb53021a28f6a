import pytest

from tests.support.serving import Receiver, Served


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
def receiver():
    with Receiver() as receiver:
        yield receiver
