"""The Faust application, with every workaround that Faust 0.15 needs and the reason for each."""

import asyncio
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import faust
from aiokafka.errors import IllegalStateError
from faust.transport.drivers.aiokafka import AIOKafkaConsumerThread, Consumer
from faust.types import TP, FutureMessage, TopicT

from streamcalc.service.checkpoint import shard_of_key
from streamcalc.service.cluster import LARGEST_MESSAGE, SESSION_SECONDS, Cluster
from streamcalc.service.security import Security


class StateTable(faust.Table):  # type: ignore[type-arg]
    """A table whose writes can be awaited. Faust's go unobserved, and `flush` proves nothing."""

    _writes: list[FutureMessage]

    async def put(self, rows: Mapping[str, bytes]) -> None:
        self._writes = []
        for key, value in rows.items():
            self[key] = value
        await asyncio.gather(*self._writes)

    async def remove(self, keys: Iterable[str]) -> None:
        self._writes = []
        for key in keys:
            del self[key]
        await asyncio.gather(*self._writes)

    def is_restored(self, shard: int) -> bool:
        """An event can still reach the agent after its shard was taken away."""
        changelog = TP(self.changelog_topic.get_topic_name(), shard)
        return self.app.tables.actives_ready and changelog in self.app.assignor.assigned_actives()

    def partition_for_key(self, key: Any) -> int:
        # Faust takes it from the event in hand, and a shard that is being handed over has none.
        return shard_of_key(key)

    def send_changelog(self, *args: Any, **kwargs: Any) -> FutureMessage:
        write = super().send_changelog(*args, **kwargs)
        self._writes.append(write)
        return write


class BriskThread(AIOKafkaConsumerThread):
    """Faust's fetches wait 1.5 seconds for data, and each step of a recovery queues behind one."""

    def _create_worker_consumer(self, transport: Any) -> Any:
        consumer = super()._create_worker_consumer(transport)
        consumer._fetch_max_wait_ms = 100
        return consumer


class RewindingConsumer(Consumer):
    """Faust drops what a fetch brings while a rebalance has paused it, and never reads it again.

    Recovery would then wait for those changelog records for ever.
    """

    def _new_consumer_thread(self) -> AIOKafkaConsumerThread:
        return BriskThread(self, loop=self.loop, beacon=self.beacon)

    async def _wait_next_records(self, timeout: float) -> Any:  # noqa: ASYNC109 (Faust's signature)
        records, active = await super()._wait_next_records(timeout)
        kept = {}
        for partition, batch in (records or {}).items():
            is_wanted = self.flow_active and (active is None or partition in active)
            if is_wanted or not self._is_changelog_tp(partition):
                kept[partition] = batch
            elif batch:
                with suppress(IllegalStateError):  # it is no longer ours
                    await self.seek(partition, batch[0].offset)
        return kept, active


class App(faust.App):
    def _create_directories(self) -> None:
        """Faust would litter the working directory. A worker keeps nothing on disk."""


def make_app(cluster: Cluster, client_id: str) -> tuple[App, TopicT, StateTable]:
    """The application, the topic that its agent reads, and the table of reset-state."""
    app = App(
        cluster.group,
        broker=[f"kafka://{address}" for address in cluster.addresses],
        broker_client_id=client_id,
        broker_credentials=_credentials(cluster.security),
        store="memory://",
        # Its web server would serve the tables on every interface.
        web_enabled=False,
        # The topics that it would create have the wrong settings.
        topic_allow_declare=False,
        topic_disable_leader=True,
        table_standby_replicas=0,
        # With the defaults, a dead worker's shards stay dark for over a minute.
        broker_session_timeout=SESSION_SECONDS,
        broker_heartbeat_interval=0.5,
        broker_rebalance_timeout=15.0,
        broker_request_timeout=20.0,
        # A shard's place is in its checkpoint, and what it lacks is in the journal. So the agent
        # starts at the end of its topic and commits nothing, and Faust's consumer is never sought.
        consumer_auto_offset_reset="latest",
        stream_buffer_maxsize=256,
        broker_max_poll_records=64,
        producer_max_request_size=LARGEST_MESSAGE,
        producer_max_batch_size=256 * 1024,
        producer_request_timeout=20.0,
    )
    app.transport.Consumer = RewindingConsumer  # type: ignore[misc]
    raw: dict[str, Any] = {"key_serializer": "raw", "value_serializer": "raw", "acks": False}
    frames = app.topic(cluster.topic("frames"), **raw)
    changelog = app.topic(cluster.topic("state"), key_type=str, allow_empty=True, **raw)
    table = StateTable(app, name="state", changelog_topic=changelog, key_type=str, value_type=bytes)
    table.key_serializer = "raw"  # it has no argument for this, and would write JSON
    app.tables.add(table)
    return app, frames, table


def _credentials(security: Security) -> faust.SASLCredentials | faust.SSLCredentials | None:
    if login := security.login:
        return faust.SASLCredentials(
            username=login.username,
            password=login.password,
            mechanism=login.mechanism,
            ssl_context=security.tls,
        )
    return faust.SSLCredentials(security.tls) if security.tls else None
