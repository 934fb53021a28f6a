"""Notices an underlying that is silent, or only repeats itself, while its exchange is trading."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from streamcalc.market.exchanges import Exchanges, Feed, Mic
from streamcalc.market.instants import Instant, datetime_of, rfc3339
from streamcalc.market.records import Tick


class LastMove(NamedTuple):
    time: Instant
    value: float


class SessionCheck(NamedTuple):
    """Each is by `Feed.name`."""

    stale: dict[str, str]  # with why
    unknown: dict[str, str]  # the symbols of those whose calendar does not know the day


def check_sessions(
    feeds: Iterable[Feed],
    exchanges: Exchanges,
    moves: Mapping[str, LastMove],
    ticks: Mapping[str, Tick],
    now: Instant,
    stale_after: int,
) -> SessionCheck:
    by_exchanges: dict[tuple[Mic, ...], list[Feed]] = defaultdict(list)
    for feed in feeds:
        by_exchanges[feed.mics].append(feed)
    found, start = SessionCheck({}, {}), now - stale_after
    for mics, group in by_exchanges.items():
        if not exchanges.are_known(mics, datetime_of(now).date()):
            found.unknown.update((feed.name, feed.symbol) for feed in group)
        elif (opened := exchanges.open_since(mics, now)) is not None and opened < start:
            for feed in group:
                move, tick = moves.get(feed.symbol), ticks.get(feed.symbol)
                if move is None or move.time < start:
                    found.stale[feed.name] = _why(feed, move, tick, opened, start)
    return found


def _why(feed: Feed, move: LastMove | None, tick: Tick | None, opened: int, start: int) -> str:
    trading = f"while {' or '.join(feed.mics)} is trading"
    if move and tick and tick.time >= start:
        since = rfc3339(move.time)
        return f"{feed.symbol} has only repeated {move.value:.10g} since {since}, {trading}."
    if tick and tick.time >= opened:
        return f"{feed.symbol} has not ticked since {rfc3339(tick.time)}, {trading}."
    return f"{feed.symbol} has not ticked since the open at {rfc3339(opened)}, {trading}."
