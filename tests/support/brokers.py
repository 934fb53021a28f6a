"""Fixtures for the tests that need Kafka."""

import os

import pytest

from streamcalc.service.local_broker import LocalBroker, free_port, missing_tools
from tests.support.service import Service


@pytest.fixture(scope="session")
def java():
    """For a test that starts brokers of its own."""
    if missing := missing_tools():
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up(
            f"a real broker needs {' and '.join(missing)}, or for most tests its address in "
            "STREAMCALC_TEST_BROKER"
        )


@pytest.fixture(scope="session")
def broker(request, tmp_path_factory):
    """The address of a real Kafka broker."""
    if missing_tools() and (address := os.environ.get("STREAMCALC_TEST_BROKER")):
        yield address
        return
    request.getfixturevalue("java")
    local = LocalBroker(tmp_path_factory.mktemp("kafka"), free_port())
    local.start()
    yield local.address
    local.kill()


@pytest.fixture
def service(broker, tmp_path):
    with Service(broker, tmp_path) as service:
        yield service


def pytest_collection_modifyitems(items):
    for item in items:
        if {"broker", "java"} & {*item.fixturenames}:
            item.add_marker(pytest.mark.kafka)
    # The fault tests mostly wait. First in line, they do so while other tests work.
    items.sort(key=lambda item: item.path.parent.name != "faults")
