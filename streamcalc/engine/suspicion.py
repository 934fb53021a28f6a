"""Tells each index of the doubts about its own official inputs."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import lru_cache

from streamcalc.book.book import Published
from streamcalc.engine.corrections import Topic, topics_of
from streamcalc.engine.equities.closing import Equities
from streamcalc.engine.events import Announcer
from streamcalc.engine.outputs import SuspectEvent
from streamcalc.engine.plausibility import Doubt
from streamcalc.equity.index import Variant
from streamcalc.market.day import MarketDay


def announce_doubts(
    indices: Iterable[Published],
    equities: Equities,
    new: Iterable[Doubt],
    lasting: Collection[Doubt],
    market: MarketDay,
    day: dt.date,
    time: str,
) -> Iterator[SuspectEvent]:
    """An index hears of `lasting` doubts on its base date, and of nothing before it."""
    news, all_of_them = _by_topic(new := list(new)), _by_topic([*lasting, *new])
    topics_of_equity = lru_cache(maxsize=1)(equities.topics_of)
    for index in indices if all_of_them else ():
        doubts = all_of_them if index.base_date == day else news
        if not doubts or index.base_date > day:
            continue
        topics = {("symbol", index.underlying)}
        if isinstance(index, Variant):
            topics = topics_of_equity(index.underlying)
        elif any(kind != "symbol" for kind, _ in doubts):
            topics = topics_of(index, (), [market])
        for topic in sorted(topics & doubts.keys()):
            for doubt in doubts[topic].values():
                message = f"{doubt.finding}{doubt.mistake.question} It is used as given."
                yield Announcer(index, time, day).suspect(
                    doubt.subject, doubt.value, doubt.mistake.cause, "used", message
                )


def _by_topic(doubts: Iterable[Doubt]) -> Mapping[Topic, dict[tuple[str, str], Doubt]]:
    grouped: dict[Topic, dict[tuple[str, str], Doubt]] = defaultdict(dict)
    for doubt in doubts:
        grouped[doubt.topic][doubt.key] = doubt
    return grouped
