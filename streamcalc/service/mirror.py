"""Shows the whole book on one worker, by following the journal and sending nothing."""

import asyncio
import logging
from contextlib import aclosing

import orjson
from aiokafka import TopicPartition

from streamcalc.service.archive import Archive, NotStartedError
from streamcalc.service.context import Context
from streamcalc.service.log_reader import LogReader, RecordsGoneError
from streamcalc.service.shard import Shard
from streamcalc.service.trouble import BROKER_TROUBLE
from streamcalc.stored.checkpoint import Checkpoint
from streamcalc.web.book_view import BookView

_RECALLED = {"closes": 100_000, "events": 20_000}  # the latest of each topic
_POLL_SECONDS = 0.1
_LOST = "the journal cannot be read"

log = logging.getLogger(__name__)


async def mirror(context: Context, view: BookView) -> None:
    whole: Shard | None = None
    while True:
        try:
            async with context.cluster.consumer() as consumer:
                archive = Archive(context.cluster, LogReader(consumer), context.shards)
                whole = whole or await _start(context, archive, view)
                while whole is not None:
                    await _follow(context, archive, whole, view)
                    view.trouble = None
                    await asyncio.sleep(_POLL_SECONDS)
        except NotStartedError:
            pass
        except (*BROKER_TROUBLE, RecordsGoneError) as trouble:
            if view.trouble != _LOST:
                log.warning("The dashboard lost the broker, and will try again: %r", trouble)
            view.trouble = _LOST
        await asyncio.sleep(0.5)


async def _start(context: Context, archive: Archive, view: BookView) -> Shard | None:
    head, _ = await archive.journal.head()
    if head is None or head.book != context.digest:
        return None  # the sequencer has yet to take up this worker's book
    head, saved = await archive.saved_state()
    whole = Shard(0, 1)
    whole.restore(Checkpoint(head.offset, head.offset, head.book, saved.parts), context.book)
    for topic, most in _RECALLED.items():
        count = context.partitions[topic]
        for partition in (TopicPartition(context.cluster.topic(topic), n) for n in range(count)):
            async for message in archive.reader.last(partition, most // count):
                view.recall(topic, orjson.loads(message.value))
    if whole.calculator:
        view.follow(whole.calculator, head.progress.time if head.progress.frames else None)
    return whole


async def _follow(context: Context, archive: Archive, whole: Shard, view: BookView) -> None:
    end = await archive.journal.end()
    async with aclosing(archive.journal.read(whole.offset + 1, end)) as entries:
        async for entry in entries:
            if entry.book != context.digest:
                return  # this worker is about to be turned away
            for number, output in enumerate(whole.apply(entry, context.book)):
                view.take(entry.frames[number], output)
            await asyncio.sleep(0)
