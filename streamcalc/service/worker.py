"""A worker: a Faust agent for the shards that it is given, and with shard 0 the sequencer."""

import asyncio
import logging
import signal
import time
from collections.abc import AsyncIterator, Coroutine
from contextlib import suppress
from typing import Any

from aiokafka import AIOKafkaProducer
from faust.types import StreamT

from streamcalc.errors import StreamcalcError
from streamcalc.service.calculating import Calculators
from streamcalc.service.cluster import BROKER_TROUBLE, Cluster
from streamcalc.service.context import Context, Plan, connect
from streamcalc.service.faust_app import make_app
from streamcalc.service.sequencing import sequence

STUCK_SECONDS = 30.0
_HAND_OVER_SECONDS = 3.0

log = logging.getLogger(__name__)


async def run_worker(cluster: Cluster, plan: Plan) -> None:
    """Until SIGTERM or SIGINT, or a failure, which is raised."""
    outcome: asyncio.Future[None] = asyncio.get_running_loop().create_future()
    for stop in signal.SIGTERM, signal.SIGINT:
        outcome.get_loop().add_signal_handler(stop, _settle, outcome, None)
    async with connect(cluster, plan) as context, cluster.producer() as producer:
        log.info(
            "Joining %s: book %s, %d indices, %d shards, %s clock.",
            *(cluster.prefix, context.digest, len(plan.book.indices), context.shards, plan.clock),
        )
        await Worker(context, producer, outcome).run()


class Worker:
    def __init__(
        self, context: Context, producer: AIOKafkaProducer, outcome: asyncio.Future[None]
    ) -> None:
        self._context = context
        self._outcome = outcome
        self._app, frames, table = make_app(context.cluster, f"streamcalc-{context.digest}")
        self._calculators = Calculators(context, producer, table)
        self._sequencing: asyncio.Task[None] | None = None
        self._shards: set[int] = set()
        self._app.agent(frames, name="calculate")(self._calculate)
        self._app.on_partitions_revoked.connect(self._on_revoked)
        self._app.on_partitions_assigned.connect(self._on_assigned)

    async def run(self) -> None:
        faust, watch = self._spawn(self._run_faust()), self._spawn(self._watch())
        try:
            await self._outcome
        finally:
            watch.cancel()
            await self._step_down()
            await asyncio.wait([self._spawn(self._app.stop())], timeout=_HAND_OVER_SECONDS)
            faust.cancel()
        log.info("Stopped.")

    async def _calculate(self, stream: StreamT[bytes]) -> AsyncIterator[None]:
        """The Faust agent."""
        async for event in stream.events():
            message = event.message
            try:
                if not self._outcome.done() and message.key and message.value:
                    head = int(message.key)
                    await self._calculators.on_message(message.partition, head, message.value)
            except Exception as failure:
                # Faust would log it and go on to the next message.
                _settle(self._outcome, failure)
            yield

    async def _on_revoked(self, *signalled: Any, **options: Any) -> None:
        await self._hand_over()

    async def _on_assigned(self, *signalled: Any, **options: Any) -> None:
        assigned = self._app.assignor.assigned_actives()
        frames = self._context.cluster.topic("frames")
        self._shards = {place.partition for place in assigned if place.topic == frames}
        self._calculators.keep_only(self._shards)
        log.info("Shards: %s.", ", ".join(map(str, sorted(self._shards))) or "none, standing by")
        if 0 not in self._shards:
            self._stop_sequencing()
        elif self._sequencing is None and not self._outcome.done():
            self._sequencing = self._spawn(sequence(self._context))

    async def _step_down(self) -> None:
        if sequencing := self._stop_sequencing():
            await asyncio.wait([sequencing], timeout=_HAND_OVER_SECONDS)
        await self._hand_over()

    def _stop_sequencing(self) -> asyncio.Task[None] | None:
        sequencing, self._sequencing = self._sequencing, None
        if sequencing:
            sequencing.cancel()
        return sequencing

    async def _hand_over(self) -> None:
        # Only a courtesy: without it, the next owner starts from an earlier checkpoint.
        with suppress(*BROKER_TROUBLE):
            await asyncio.wait_for(self._calculators.hand_over(), _HAND_OVER_SECONDS)

    async def _run_faust(self) -> None:
        await self._app.start()
        await self._app.wait_until_stopped()
        raise StreamcalcError(f"Faust stopped: {self._app.crash_reason!r}")

    async def _watch(self) -> None:
        """Faust can hang in silence. While the broker answers, a worker must make progress."""
        excused_at = time.monotonic()
        while True:
            await asyncio.sleep(1)
            is_standing_by = not self._shards and self._app.tables.actives_ready
            if is_standing_by or not await self._broker_answers():
                excused_at = time.monotonic()
            if time.monotonic() - max(excused_at, self._calculators.last_progress) > STUCK_SECONDS:
                raise StreamcalcError(
                    f"this worker has made no progress for {STUCK_SECONDS:.0f} seconds, although "
                    "the broker answers. It stops, so that another can take over. Start it again."
                )

    async def _broker_answers(self) -> bool:
        if time.monotonic() - self._calculators.last_progress < 2:
            return True
        try:
            await asyncio.wait_for(self._context.count_partitions(), 2)
        except BROKER_TROUBLE:
            return False
        return True

    def _spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        """A task whose failure is the worker's."""

        def on_done(task: asyncio.Task[None]) -> None:
            if not task.cancelled() and (failure := task.exception()):
                _settle(self._outcome, failure)

        task = asyncio.create_task(work)
        task.add_done_callback(on_done)
        return task


def _settle(outcome: asyncio.Future[None], failure: BaseException | None) -> None:
    if outcome.done():
        return
    if failure is None:
        outcome.set_result(None)
    else:
        outcome.set_exception(failure)
