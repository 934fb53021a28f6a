"""Shows the whole book on one worker, by following the journal and sending nothing."""

import asyncio
import logging
from contextlib import aclosing

import orjson
from aiokafka import TopicPartition

from streamcalc.service.context import Context
from streamcalc.service.log_reader import LogReader, RecordsGoneError
from streamcalc.service.shard import Shard
from streamcalc.service.status import EVENTS_READ, is_correction
from streamcalc.service.stored_service import NotStartedError, StoredService
from streamcalc.service.trouble import BROKER_TROUBLE
from streamcalc.stored.checkpoint import Checkpoint
from streamcalc.web.book_view import BookView

_RECALLED = {"closes": 100_000, "events": 20_000}  # the latest. Corrections go further back.
_POLL_SECONDS = 0.1
_LOST = "the journal cannot be read"

log = logging.getLogger(__name__)


async def mirror(context: Context, view: BookView) -> None:
    whole: Shard | None = None
    while True:
        try:
            async with context.cluster.consumer() as consumer:
                service = StoredService(
                    context.cluster, LogReader(consumer), context.shards, context.archive
                )
                whole = whole or await _start(context, service, view)
                while whole is not None:
                    await _follow(context, service, whole, view)
                    view.trouble = None
                    await asyncio.sleep(_POLL_SECONDS)
        except NotStartedError:
            pass
        except (*BROKER_TROUBLE, RecordsGoneError) as trouble:
            if view.trouble != _LOST:
                log.warning("The dashboard lost the broker, and will try again: %r", trouble)
            view.trouble = _LOST
        await asyncio.sleep(0.5)


async def _start(context: Context, service: StoredService, view: BookView) -> Shard | None:
    head, _ = await service.journal.head()
    if head is None or not (head.is_applied or head.book == context.digest):
        return None  # the sequencer has yet to take up this worker's book
    head, saved = await service.saved_state()
    whole = Shard(0, 1, saved.archive)
    whole.restore(Checkpoint(head.offset, head.offset, head.book, saved.parts), saved.book)
    if whole.calculator:
        view.follow(whole.calculator, head.progress.time if head.progress.frames else None)
    for topic, most in _RECALLED.items():
        count = context.partitions[topic]
        for partition in (TopicPartition(context.cluster.topic(topic), n) for n in range(count)):
            recent = (await service.reader.span(partition))[1] - most // count
            reach = EVENTS_READ if topic == "events" else most
            async for message in service.reader.last(partition, reach // count):
                if message.offset >= recent or is_correction(message.value):
                    view.recall(topic, orjson.loads(message.value))
    return whole


async def _follow(context: Context, service: StoredService, whole: Shard, view: BookView) -> None:
    end = await service.journal.end()
    async with aclosing(service.journal.read(whole.offset + 1, end)) as entries:
        async for entry in entries:
            if not (entry.is_applied or entry.book == context.digest):
                return  # this worker is about to be turned away
            for number, output in enumerate(
                whole.apply(entry, await context.books.get(entry.book))
            ):
                view.take(entry.frames[number], output)
            await asyncio.sleep(0)
