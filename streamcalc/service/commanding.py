"""Sends an operator's commands to a service, and waits for what comes of them."""

import asyncio
from collections.abc import AsyncIterator, Collection, Sequence
from contextlib import aclosing, suppress
from datetime import date
from typing import Any

import orjson
from aiokafka import TopicPartition

from streamcalc.errors import InputError, StreamcalcError
from streamcalc.market.encoding import to_message
from streamcalc.market.history import ClosingLevel
from streamcalc.market.records import Command
from streamcalc.service.sender import Sender
from streamcalc.service.stored_service import StoredService
from streamcalc.service.trouble import give_up_on_refusal

PATIENCE = 120.0  # seconds with no sign of a command
_POLL_SECONDS = 0.2


class Commander:
    def __init__(self, service: StoredService, counts: dict[str, int]) -> None:
        self._service = service
        self._counts = counts
        self._unread: dict[TopicPartition, int] = {}

    async def send(self, commands: Sequence[Command]) -> None:
        """Returns once the journal has them. Raises an `InputError` for one that is rejected."""
        service, cluster = self._service, self._service.cluster
        places = [place for name in ("events", "rejects") for place in self._partitions(name)]
        ends = (end for _, end in await service.reader.spans(places))
        self._unread, offset = dict(zip(places, ends, strict=True)), await service.journal.end()
        async with cluster.producer(give_up_on_refusal) as producer:
            sender = Sender(producer, cluster, self._counts)
            for command in commands:
                sender.add("reference", "command", to_message(command))
                await sender.deliver()

        waiting = {command.id for command in commands}
        with suppress(TimeoutError):
            async with asyncio.timeout(PATIENCE) as patience:
                while waiting:
                    await self._raise_if_rejected(waiting)
                    start, offset = offset, await service.journal.end()
                    async with aclosing(service.journal.read(start, offset)) as entries:
                        async for entry in entries:
                            if framed := {c.id for f in entry.frames for c in f.commands or ()}:
                                waiting -= framed
                                patience.reschedule(asyncio.get_running_loop().time() + PATIENCE)
                    await asyncio.sleep(_POLL_SECONDS if waiting else 0)
        if waiting:
            raise StreamcalcError(
                f"the command is in {cluster.topic('reference')}, but no worker has taken it in "
                f"{PATIENCE:.0f} seconds. It will act when one does, so do not send it again. "
                "A restate also waits for the frame of any official figure that came before it."
            )

    async def outcome(
        self, command: Command, kind: str, indices: Collection[str]
    ) -> list[dict[str, Any]]:
        """The events that it causes, until each of the indices has had one of that type."""
        caused, waiting = [], set(indices)
        with suppress(TimeoutError):
            async with asyncio.timeout(PATIENCE) as patience:
                while waiting:
                    await self._raise_if_rejected({command.id})
                    async for event in self._new("events"):
                        if (event.get("by"), event.get("reason")) == (command.by, command.reason):
                            caused.append(event)
                            patience.reschedule(asyncio.get_running_loop().time() + PATIENCE)
                            if event["type"] in (kind, "waiting", "suspended"):
                                waiting.discard(event["index"])
                    await asyncio.sleep(_POLL_SECONDS if waiting else 0)
        if waiting:
            raise StreamcalcError(
                f"the command is in the journal, but {min(waiting)} has not finished with it in "
                f"{PATIENCE:.0f} seconds. See `streamcalc status`."
            )
        return caused

    async def published_closes(self) -> dict[date, dict[str, ClosingLevel]]:
        """The last revision of each that the topic still holds."""
        closes: dict[date, dict[str, ClosingLevel]] = {}
        for partition in self._partitions("closes"):
            async for message in self._service.reader.whole(partition):
                close = orjson.loads(message.value)
                of_day = closes.setdefault(date.fromisoformat(close["date"]), {})
                level = ClosingLevel(close["level"], close["revision"])
                if level.revision >= of_day.get(close["index"], level).revision:
                    of_day[close["index"]] = level
        return closes

    async def _raise_if_rejected(self, ids: Collection[str]) -> None:
        async for reject in self._new("rejects"):
            if any(f'"id":"{each}"' in reject["record"] for each in ids):
                raise InputError(f"the service rejected the command: {reject['reason']}")

    async def _new(self, name: str) -> AsyncIterator[dict[str, Any]]:
        reader = self._service.reader
        for partition in self._partitions(name):
            start, (_, self._unread[partition]) = (
                self._unread[partition],
                await reader.span(partition),
            )
            async for message in reader.read(partition, start, self._unread[partition]):
                yield orjson.loads(message.value)

    def _partitions(self, name: str) -> list[TopicPartition]:
        topic = self._service.cluster.topic(name)
        return [TopicPartition(topic, number) for number in range(self._counts[name])]
