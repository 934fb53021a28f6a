"""Every workaround that aiokafka 0.14 needs, and the reason for each.

They replace its own names, since Faust builds its client for itself and neither takes a subclass.
"""

import asyncio
import time
from contextlib import suppress
from functools import cache
from typing import Any

import aiokafka.client
from aiokafka.client import AIOKafkaClient
from aiokafka.conn import OAuthAuthenticator
from aiokafka.errors import BrokerResponseError, KafkaError, SaslAuthenticationFailed, kafka_errors
from aiokafka.producer.message_accumulator import MessageBatch
from aiokafka.producer.transaction_manager import TransactionManager
from aiokafka.protocol.metadata import MetadataRequest

_METADATA_SECONDS = 0.1  # between two requests for the same topics

_update_metadata = AIOKafkaClient._metadata_update
_authenticate = OAuthAuthenticator.step


class UnsupportedCompressionError(BrokerResponseError):  # type: ignore[misc]
    errno, message = 76, "UNSUPPORTED_COMPRESSION_TYPE"


class InvalidRecordError(BrokerResponseError):  # type: ignore[misc]
    errno, message = 87, "INVALID_RECORD"


@cache
def apply_fixes() -> None:
    # It would report these answers as an unknown error.
    kafka_errors.update({e.errno: e for e in (UnsupportedCompressionError, InvalidRecordError)})
    aiokafka.client.MetadataRequest = metadata_request
    AIOKafkaClient._metadata_update = _update_metadata_patiently
    MessageBatch.expired = _never_expires
    TransactionManager.increment_sequence_number = _count_records
    OAuthAuthenticator.step = _authenticate_or_fail


def metadata_request(topics: list[str] | None) -> MetadataRequest:
    """A client with no topics yet would ask for all, and one with some would auto-create them."""
    return MetadataRequest(topics or [], allow_auto_topic_creation=False)


async def _update_metadata_patiently(client: Any, metadata: Any, topics: set[str]) -> bool:
    """It would ask without a pause while a partition has no leader, and only the brokers that it
    last heard of, all of which may have been replaced.
    """
    asked_at, asked_for = getattr(client, "_last_asked", (0.0, None))
    if asked_for == topics:
        await asyncio.sleep(max(asked_at + _METADATA_SECONDS - time.monotonic(), 0))
    client._last_asked = time.monotonic(), set(topics)
    if await _update_metadata(client, metadata, topics):
        return True
    with suppress(KafkaError, OSError):
        await client.bootstrap()
        return bool(await _update_metadata(client, metadata, topics))
    return False


def _never_expires(batch: Any) -> bool:
    """One that expired for want of a leader would spend its sequence numbers, and might or might
    not be in the log. One that waits is written once.
    """
    return False


def _count_records(manager: Any, partition: Any, count: int) -> None:
    """After 2³¹ records it would go on with negative numbers, and Kafka goes on with 0."""
    manager._sequence_numbers[partition] = (manager._sequence_numbers[partition] + count) % 2**31


async def _authenticate_or_fail(authenticator: Any, answer: bytes | None) -> Any:
    """A broker refuses a token by answering with the reason, which would be taken for success."""
    if answer:
        raise SaslAuthenticationFailed(answer.decode(errors="replace"))
    return await _authenticate(authenticator, answer)
