"""`streamcalc status`."""

import shlex
from collections.abc import Iterator

import orjson

from streamcalc.analysis.ailments import Ailment
from streamcalc.analysis.reach import Reach
from streamcalc.cli.live import with_broker
from streamcalc.cli.terminal import counted, out
from streamcalc.service.cluster import Cluster
from streamcalc.service.status import EVENTS_READ, ServiceStatus, ShardLag, status_of

_MOST_AILMENTS, _MOST_NAMED = 30, 5


def run_status(cluster: Cluster, as_json: bool) -> None:
    async def report() -> None:
        status = await status_of(cluster)
        if as_json:
            out.print(orjson.dumps(status, option=orjson.OPT_INDENT_2).decode())
        else:
            out.print("\n".join(_lines(status, cluster)))

    with_broker(cluster, report())


def _lines(status: ServiceStatus, cluster: Cluster) -> Iterator[str]:
    size = counted(status.indices, "index", "indices")
    yield f"Service  {status.prefix}, on the {status.clock} clock"
    yield f"Book     {status.book}, of {size}"
    day = f"{status.open_day} is open, and the last frame is of {status.time}"
    yield f"Time     {day if status.time else 'no input has come yet'}"
    if status.workers:
        yield f"Workers  {status.workers}"
    else:
        run = "streamcalc", "run", "--clock", status.clock
        command = shlex.join((*run, "--broker", cluster.broker, "--prefix", cluster.prefix))
        yield f"Workers  none is running, so nothing is published. Start one: {command}"
    for lag in status.shards:
        yield f"Shard {lag.shard:<2} {_lag_in_words(lag)}"
    unread = ", ".join(f"{count:,} in {name}" for name, count in status.input_lag.items() if count)
    yield f"Input    {f'not yet in the journal: {unread}' if unread else 'all read'}"
    yield f"History  {_reach_in_words(status.reach)}"

    unwell = len({name for each in status.ailments for name in each.indices})
    verb = "is" if unwell == 1 else "are"
    yield f"\n{unwell:,} of {size} {verb} not well." if unwell else "\nNo index needs attention."
    for ailment in status.ailments[:_MOST_AILMENTS]:
        yield from _ailment_in_words(ailment.abridged(_MOST_NAMED))
    if (more := len(status.ailments) - _MOST_AILMENTS) > 0:
        yield f"\n--json has {counted(more, 'more cause')}."
    if not status.has_read_all_events:
        yield f"\nOnly the last {EVENTS_READ:,} events were searched for discrepancies."
    if status.ailments and (cluster.security.tls or cluster.security.login):
        yield "\nGive each command the --tls and --sasl options that you gave this one."
    if not status.workers:
        yield "\nNothing is being published, as no worker is running."


def _lag_in_words(lag: ShardLag) -> str:
    if not lag.messages:
        return "up to date"
    age = "" if lag.seconds is None else f", {lag.seconds:,.1f} s"
    return f"behind by {counted(lag.messages, 'message')}{age}"


def _reach_in_words(reach: Reach) -> str:
    if reach.kept_from is None:
        return "no day has closed yet"
    kept = f"days are kept from {reach.kept_from}"
    if reach.restatable_from is None:
        return f"{kept}. An index that stopped before then needs `apply --history`"
    sample = ", going by a sample" * reach.is_sampled
    further = ". `apply --history` takes it further back" * (
        reach.restatable_from > reach.kept_from
    )
    return f"{kept}, and every index can be restated from {reach.restatable_from}{sample}{further}"


def _ailment_in_words(ailment: Ailment) -> Iterator[str]:
    others = ailment.count - len(ailment.indices)
    yield f"\n{ailment.kind}: {', '.join(ailment.indices)}" + f" and {others:,} more" * (others > 0)
    move = ailment.basis_points
    yield f"  {ailment.problem}" + (
        "" if move is None else f" The largest move is {move:+z.2f} bp."
    )
    yield f"  To do: {ailment.remedy}"
    yield from (f"    {command}" for command in ailment.commands)
    if more := ailment.command_count - len(ailment.commands):
        yield f"  --json has {counted(more, 'more command')}."
