"""Reaching the brokers."""

import asyncio
import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaError

from streamcalc.errors import InputError, StreamcalcError

LARGEST_MESSAGE = 64 * 2**20  # a close of a large book, or a part of its state
# What a broker that is down, restarting or electing a leader raises through aiokafka.
BROKER_TROUBLE = (KafkaError, OSError)  # TimeoutError is an OSError

_CONNECT_SECONDS = 5
_REQUEST_MILLISECONDS = 10_000
_ADDRESS = re.compile(r"(\[[0-9A-Fa-f:.]+\]|[\w.-]+):(\d{1,5})")
_PREFIX = re.compile(r"[A-Za-z0-9_][A-Za-z0-9._-]{0,199}")


@dataclass(frozen=True, slots=True)
class Cluster:
    """A Kafka cluster, and the prefix of one service's topics on it."""

    broker: str
    prefix: str

    def __post_init__(self) -> None:
        for address in self.addresses:
            match = _ADDRESS.fullmatch(address)
            if not match or not 0 < int(match[2]) < 65536:
                raise InputError(f"--broker: {address!r} is not HOST:PORT, like localhost:9092")
        if not _PREFIX.fullmatch(self.prefix):
            raise InputError(
                "--prefix takes up to 200 letters, digits, dots, dashes and underscores"
            )

    @property
    def addresses(self) -> list[str]:
        return [address.strip() for address in self.broker.split(",")]

    def topic(self, name: str) -> str:
        return f"{self.prefix}.{name}"

    @asynccontextmanager
    async def admin(self) -> AsyncIterator[AIOKafkaAdminClient]:
        """A command's first contact, so its failure is the one put in plain words."""
        admin = AIOKafkaAdminClient(**self._options())
        try:
            try:
                await asyncio.wait_for(admin.start(), _CONNECT_SECONDS)
            except BROKER_TROUBLE:
                raise StreamcalcError(
                    f"no Kafka broker answers at {self.broker}. Check the address, or start a "
                    "local one with `streamcalc broker`."
                ) from None
            yield admin
        finally:
            await admin.close()

    @asynccontextmanager
    async def producer(self) -> AsyncIterator[AIOKafkaProducer]:
        producer = AIOKafkaProducer(
            **self._options(),
            enable_idempotence=True,
            compression_type="lz4",
            max_batch_size=256 * 1024,
            max_request_size=LARGEST_MESSAGE,
        )
        try:
            await producer.start()
            yield producer
        finally:
            await _stop(producer)

    @asynccontextmanager
    async def consumer(self) -> AsyncIterator[AIOKafkaConsumer]:
        """One with no group, which fails rather than skip records that are gone."""
        consumer = AIOKafkaConsumer(
            **self._options(),
            enable_auto_commit=False,
            auto_offset_reset="none",
            isolation_level="read_committed",
            fetch_max_wait_ms=100,
        )
        try:
            await consumer.start()
            yield consumer
        finally:
            await _stop(consumer)

    def _options(self) -> dict[str, Any]:
        return {
            "bootstrap_servers": self.addresses,
            "client_id": "streamcalc",
            "request_timeout_ms": _REQUEST_MILLISECONDS,
        }


async def _stop(client: AIOKafkaConsumer | AIOKafkaProducer) -> None:
    """Stopping waits for the broker, which may be the reason for stopping."""
    stopping = asyncio.ensure_future(client.stop())
    await asyncio.wait([stopping], timeout=2)
    stopping.add_done_callback(lambda done: done.cancelled() or done.exception())
