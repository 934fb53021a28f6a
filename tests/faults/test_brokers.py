import time
from urllib.error import HTTPError
from urllib.request import urlopen

import pytest

from streamcalc.service.local_broker import LOOPBACK, LocalBroker, free_port, new_cluster_id
from tests.faults.rig import Rig
from tests.support.service import Service, eventually


@pytest.fixture
def brokers(java):
    started = []
    yield started
    for broker in started:
        broker.kill()


def health(port):
    try:
        with urlopen(f"http://{LOOPBACK}:{port}/healthz", timeout=10) as answer:
            return answer.status, answer.read().decode()
    except HTTPError as refusal:
        return refusal.code, refusal.read().decode()


def test_the_broker_is_killed_and_restarted(brokers, tmp_path):
    brokers.append(broker := LocalBroker(tmp_path / "kafka", free_port()))
    broker.start()
    port = free_port()
    with Service(broker.address, tmp_path) as service:
        rig = Rig(service, options=("--http", f"{LOOPBACK}:{port}")).start(workers=1)
        rig.flows()
        assert health(port) == (200, "ok\n")
        broker.kill()
        eventually(lambda: "no broker answers" in health(port)[1])
        assert health(port)[0] == 503
        broker.start()
        rig.flows()
        assert health(port)[0] == 200
        rig.verdict()


def test_one_broker_of_three_is_lost(brokers, tmp_path):
    ports = {node: (free_port(), free_port()) for node in (1, 2, 3)}
    voters = ",".join(f"{node}@{LOOPBACK}:{inner}" for node, (_, inner) in ports.items())
    cluster_id = new_cluster_id()
    for node, (outer, inner) in ports.items():
        settings = {
            "node.id": node,
            "controller.quorum.voters": voters,
            "listeners": f"PLAINTEXT://{LOOPBACK}:{outer},CONTROLLER://{LOOPBACK}:{inner}",
            "offsets.topic.replication.factor": 3,
        }
        brokers.append(LocalBroker(tmp_path / f"kafka-{node}", outer, settings))
        brokers[-1].launch(cluster_id)
    for broker in brokers:
        broker.wait_until_ready()

    with Service(",".join(broker.address for broker in brokers), tmp_path) as service:
        eventually(lambda: len(service.admin.list_topics(timeout=20).brokers) == 3)
        rig = Rig(service, options=("--replication", 3)).start()
        rig.flows()
        topics = service.admin.list_topics(timeout=20).topics
        ours = [topic for name, topic in topics.items() if name.startswith(service.prefix)]
        assert {len(part.replicas) for topic in ours for part in topic.partitions.values()} == {3}

        brokers[topics[f"{service.prefix}.journal"].partitions[0].leader - 1].kill()
        time.sleep(1)
        rig.flows()
        rig.verdict()
