"""Several real brokers."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from streamcalc.service.local_broker import LOOPBACK, LocalBroker, free_port, new_cluster_id
from tests.support.service import eventually


@contextmanager
def cluster_of(count, folder, controllers):
    """The first `controllers` of them vote, and hold the groups' offsets."""
    ports = {node: (free_port(), free_port()) for node in range(1, count + 1)}
    voters = [f"{node}@{LOOPBACK}:{ports[node][1]}" for node in range(1, controllers + 1)]
    brokers, cluster_id = [], new_cluster_id()
    for node, (outer, inner) in ports.items():
        settings = {
            "node.id": node,
            "controller.quorum.voters": ",".join(voters),
            "listeners": f"PLAINTEXT://{LOOPBACK}:{outer},CONTROLLER://{LOOPBACK}:{inner}",
            "offsets.topic.replication.factor": controllers,
        }
        if node > controllers:
            settings |= {"process.roles": "broker", "listeners": f"PLAINTEXT://{LOOPBACK}:{outer}"}
        brokers.append(LocalBroker(folder / f"kafka-{node}", outer, settings))
    try:
        with ThreadPoolExecutor() as pool:
            list(pool.map(lambda broker: broker.start(cluster_id), brokers[:controllers]))
        yield brokers, cluster_id
    finally:
        for broker in brokers:
            broker.kill()


def addresses(brokers):
    return ",".join(broker.address for broker in brokers)


def wait_until_in_sync(service):
    def are_in_sync():
        topics = service.admin.list_topics(timeout=20).topics.values()
        parts = [part for topic in topics for part in topic.partitions.values()]
        return all(part.leader >= 0 and len(part.isrs) == len(part.replicas) for part in parts)

    eventually(are_in_sync, 90)


def restart_in_turn(brokers, service):
    """As an administrator would."""
    for broker in brokers:
        broker.stop()
        broker.start()
        wait_until_in_sync(service)
