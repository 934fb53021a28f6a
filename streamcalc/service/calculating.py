"""The calculators' role: from the journal to the output topics, for the shards that are ours."""

import asyncio
import logging
import time
from collections.abc import Iterable
from contextlib import aclosing
from functools import lru_cache

from aiokafka import AIOKafkaProducer

from streamcalc.engine.outputs import to_json
from streamcalc.market.instants import SECOND
from streamcalc.service.checkpoint import latest_checkpoint, superseded
from streamcalc.service.clocks import wall_time
from streamcalc.service.cluster import BROKER_TROUBLE
from streamcalc.service.context import Context
from streamcalc.service.entry import Entry, decode_entry
from streamcalc.service.faust_app import StateTable
from streamcalc.service.health import Health
from streamcalc.service.sender import Sender
from streamcalc.service.sequencing import PULSE
from streamcalc.service.shard import Shard

CHECKPOINT_SECONDS = 5.0
_TURN_SECONDS = 1.0  # a shard that is far behind lets the others have theirs
_LONG_TURN_SECONDS = 0.02
_MOST_UNSENT = 20_000

_decoded = lru_cache(maxsize=2)(decode_entry)  # each of a worker's shards is sent the same bytes

log = logging.getLogger(__name__)


class Calculators:
    def __init__(
        self, context: Context, producer: AIOKafkaProducer, table: StateTable, health: Health
    ) -> None:
        self._context = context
        self._producer = producer
        self._table = table
        self._shards: dict[int, Shard] = {}
        self._saved_at: dict[int, float] = {}
        self._busy_until = 0.0
        self._turn = asyncio.Lock()
        self._health = health

    async def on_message(self, number: int, head: int, message: bytes) -> None:
        """The journal has reached `head`. `message` is that entry, or only a pulse."""
        async with self._turn:
            if not self._table.is_restored(number):
                return
            # Out of the dictionary while it is part way, so that any failure drops it.
            shard = self._shards.pop(number, None)
            try:
                shard = shard or await self._restore(number)
                await self._follow(shard, head, message)
            except BROKER_TROUBLE as trouble:
                log.warning("Shard %d goes back to its checkpoint: %r", number, trouble)
            else:
                self._shards[number] = shard
                self._context.metrics.shard_lag.labels(number).set(max(head - shard.offset, 0))
                self._health.note_progress()

    async def hand_over(self) -> None:
        """Saves the shards, so that their next owner repeats nothing, and lets them go."""
        async with self._turn:
            shards, self._shards = self._shards.values(), {}
            await asyncio.gather(*map(self._save, shards))

    def keep_only(self, numbers: Iterable[int]) -> None:
        self._shards = {n: self._shards[n] for n in numbers if n in self._shards}
        self._context.metrics.shard_lag.clear()

    async def _follow(self, shard: Shard, head: int, message: bytes) -> None:
        """A calculator's commit protocol. Faust's own offsets play no part in it.

        1. Skip an entry that the state already has, and read any that it lacks from the journal.
        2. Apply each entry, and have all of its output acknowledged.
        3. Now and then, write a checkpoint that names the last entry applied.
        4. Once that is acknowledged, delete the checkpoints before it.
        """
        start = time.monotonic()
        if shard.offset == shard.saved_offset >= 0:
            self._saved_at[shard.number] = start  # its checkpoint is as good as new
        if head > shard.offset:
            entry = None if message == PULSE else _decoded(message)
            if entry and entry.previous == shard.offset:
                await self._apply(shard, entry)
            else:
                await self._catch_up(shard, head)
        # A checkpoint waits for a lull, so that it does not hold up the other shards' levels.
        now = time.monotonic()
        if now - start > _LONG_TURN_SECONDS:
            self._busy_until = now + 2 * (now - start)
        patience = CHECKPOINT_SECONDS * (3 if now < self._busy_until else 1)
        if now - self._saved_at.setdefault(shard.number, now - CHECKPOINT_SECONDS) >= patience:
            await self._save(shard)

    async def _restore(self, number: int) -> Shard:
        shard = Shard(number, self._context.shards)
        if checkpoint := latest_checkpoint(number, self._table):
            shard.restore(checkpoint, await self._context.books.get(checkpoint.book))
        place = {"shard": number, "offset": shard.offset + 1}
        log.info("Shard %(shard)d follows the journal from offset %(offset)d.", place, extra=place)
        return shard

    async def _catch_up(self, shard: Shard, head: int) -> None:
        deadline = time.monotonic() + _TURN_SECONDS
        async with aclosing(self._context.journal.read(shard.offset + 1, head + 1)) as entries:
            async for entry in entries:
                await self._apply(shard, entry)
                if time.monotonic() > deadline:
                    break

    async def _apply(self, shard: Shard, entry: Entry) -> None:
        context = self._context
        sender = Sender(self._producer, context.cluster, context.partitions)
        oldest_stamps = []
        for number, output in enumerate(shard.apply(entry, await context.books.get(entry.book))):
            context.metrics.count_output(output)
            context.metrics.count_rejects(output.rejects)
            frame = entry.frames[number]
            if output.levels and entry.clock == "wall":
                stamps = [tick.time for tick in frame.ticks] + [each.time for each in frame.quotes]
                oldest_stamps.append(min(stamps, default=frame.time))
            for topic, record in output.by_topic():
                sender.add(topic, record.index, to_json(record))
            for reject in output.rejects:
                sender.add("rejects", None, to_json(reject))
            if sender.count > _MOST_UNSENT:
                await sender.deliver()
                self._health.note_progress()
        await sender.deliver()
        for stamp in oldest_stamps:
            context.metrics.latency.observe((wall_time() - stamp) / SECOND)

    async def _save(self, shard: Shard) -> None:
        if shard.offset > shard.saved_offset:
            checkpoint, rows = shard.save()
            await self._table.put(rows)
            await self._table.remove(superseded(shard.number, checkpoint, self._table))
            self._saved_at[shard.number] = time.monotonic()
