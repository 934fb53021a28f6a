"""`streamcalc run`, `publish` and `broker`."""

import asyncio
import logging
import signal
import tempfile
from collections.abc import Coroutine, Sequence
from pathlib import Path
from typing import Any

from streamcalc.book.settings import duration
from streamcalc.cli.logs import log_to_stderr
from streamcalc.cli.reading import read_tape, report_rejects
from streamcalc.cli.terminal import counted, err, out, progress_bar
from streamcalc.errors import InputError, StreamcalcError
from streamcalc.files.pace import Pace
from streamcalc.service.cluster import BROKER_TROUBLE, Cluster
from streamcalc.service.context import Plan
from streamcalc.service.feed import open_feed, sending_time
from streamcalc.service.local_broker import KAFKA_VERSION, LocalBroker
from streamcalc.service.topics import Layout


def with_broker(cluster: Cluster, work: Coroutine[Any, Any, None]) -> None:
    """Runs the work, and puts a failure of the broker in plain words."""
    # The clients log each failed attempt, and say it less well.
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    try:
        asyncio.run(work)
    except BROKER_TROUBLE as trouble:
        if isinstance(trouble, OSError) and (trouble.filename or type(trouble) is BrokenPipeError):
            raise
        cause = str(trouble) or "it stopped answering"
        raise StreamcalcError(f"the broker at {cluster.broker} failed: {cause}") from None


def grace_option(text: str) -> int:
    try:
        return duration(text)
    except ValueError as error:
        raise InputError(f"--grace: {error}") from None


def run_service(cluster: Cluster, plan: Plan) -> None:
    from streamcalc.service.worker import run_worker  # Faust takes a while to import

    log_to_stderr()
    with_broker(cluster, run_worker(cluster, plan))


def run_publish(
    cluster: Cluster, layout: Layout, inputs: Sequence[str], tz: str | None, speed: float | None
) -> None:
    async def publish() -> None:
        async with open_feed(cluster, layout) as feed:
            with progress_bar() as bar:
                task = bar.add_task("Publishing", total=tape.records)
                pace = Pace(speed, tape.first_price)
                await feed.play_tape(tape, pace, lambda sent: bar.update(task, completed=sent))

    with read_tape(inputs, tz, sending_time) as tape:
        report_rejects(tape)
        with_broker(cluster, publish())
    out.print(
        f"Published {counted(tape.records, 'record')} to {cluster.topic('*')}, "
        f"and {tape.rejected:,} rejected."
    )


def run_broker(port: int, folder: Path | None) -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with tempfile.TemporaryDirectory(prefix="streamcalc-kafka-") as scratch:
        broker = LocalBroker(folder or Path(scratch), port)
        try:
            err.print(f"Starting Apache Kafka {KAFKA_VERSION}. The first start fetches 45 MB.")
            broker.start()
            out.print(f"Kafka is listening on {broker.address}. Stop it with Ctrl-C.")
            if broker.process and broker.process.wait():
                raise StreamcalcError(f"Kafka ended with status {broker.process.returncode}")
        except KeyboardInterrupt:
            pass
        finally:
            broker.stop()
