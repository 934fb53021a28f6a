"""Reaching the brokers."""

import asyncio
import re
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.conn import create_conn
from aiokafka.errors import KafkaError, SaslAuthenticationFailed, UnsupportedSaslMechanismError

from streamcalc.errors import InputError, StreamcalcError
from streamcalc.service.security import Security

SESSION_SECONDS = 6.0  # of a worker in its group: the least that a broker allows by default
LARGEST_MESSAGE = 64 * 2**20  # a close of a large book, or a part of its state
# What a broker that is down, restarting or electing a leader raises through aiokafka.
BROKER_TROUBLE = (KafkaError, OSError)  # TimeoutError is an OSError

_CONNECT_SECONDS = 5
_REQUEST_MILLISECONDS = 10_000
_ADDRESS = re.compile(r"(\[[0-9A-Fa-f:.]+\]|[\w.-]+):(\d{1,5})")
_PREFIX = re.compile(r"[A-Za-z0-9_][A-Za-z0-9._-]{0,199}")


class UnreachableError(StreamcalcError):
    """No broker would talk to us."""


@dataclass(frozen=True, slots=True)
class Cluster:
    """A Kafka cluster, and the prefix of one service's topics on it."""

    broker: str
    prefix: str
    security: Security = field(default_factory=Security)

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

    @property
    def group(self) -> str:
        return f"{self.prefix}.workers"

    def topic(self, name: str) -> str:
        return f"{self.prefix}.{name}"

    @asynccontextmanager
    async def admin(self) -> AsyncIterator[AIOKafkaAdminClient]:
        """A command's first contact, so its failure is the one put in plain words."""
        admin = AIOKafkaAdminClient(**self._options())
        try:
            try:
                await asyncio.wait_for(admin.start(), _CONNECT_SECONDS)
            except BROKER_TROUBLE as trouble:
                raise UnreachableError(await self._diagnose(trouble)) from None
            yield admin
        finally:
            await admin.close()

    @asynccontextmanager
    async def producer(self) -> AsyncIterator[AIOKafkaProducer]:
        producer = AIOKafkaProducer(
            **self._options(),
            enable_idempotence=True,
            compression_type="zstd",  # aiokafka runs lz4 at a level that is many times slower
            max_batch_size=256 * 1024,
            max_request_size=LARGEST_MESSAGE,
        )
        try:
            await producer.start()
            yield producer
        finally:
            await _stop(producer)

    @asynccontextmanager
    async def consumer(self, **options: Any) -> AsyncIterator[AIOKafkaConsumer]:
        """By default it has no group, and fails rather than skip records that are gone."""
        defaults = {
            "enable_auto_commit": False,
            "auto_offset_reset": "none",
            "isolation_level": "read_committed",
            "fetch_max_wait_ms": 100,
        }
        consumer = AIOKafkaConsumer(**self._options() | defaults | options)
        try:
            await consumer.start()
            yield consumer
        finally:
            await _stop(consumer)

    async def _diagnose(self, trouble: Exception) -> str:
        """The client says only that it could not start. One bare connection shows why."""
        if not isinstance(trouble, TimeoutError):
            host, _, port = self.addresses[0].rpartition(":")
            connecting = create_conn(host.strip("[]"), int(port), **self.security.client_options())
            try:
                (await asyncio.wait_for(connecting, _CONNECT_SECONDS)).close()
            except BROKER_TROUBLE as cause:
                trouble = cause
        broker = f"the broker at {self.broker}"
        if isinstance(trouble, ssl.SSLCertVerificationError):
            return f"{broker} is not trusted: {trouble.verify_message}. See --tls-ca."
        if isinstance(trouble, SaslAuthenticationFailed | UnsupportedSaslMechanismError):
            return f"{broker} refused the login. Check the SASL mechanism, username and password."
        if isinstance(trouble, KafkaError | ssl.SSLError | ConnectionResetError):
            return f"{broker} hung up. Check that the --tls and --sasl options suit its listener."
        return (
            f"no Kafka broker answers at {self.broker}. Check the address, or start a local one "
            "with `streamcalc broker`."
        )

    def _options(self) -> dict[str, Any]:
        return {
            "bootstrap_servers": self.addresses,
            "client_id": "streamcalc",
            "request_timeout_ms": _REQUEST_MILLISECONDS,
            **self.security.client_options(),
        }


async def _stop(client: AIOKafkaConsumer | AIOKafkaProducer) -> None:
    """Stopping waits for the broker, which may be the reason for stopping."""
    stopping = asyncio.ensure_future(client.stop())
    await asyncio.wait([stopping], timeout=2)
    stopping.add_done_callback(lambda done: done.cancelled() or done.exception())
