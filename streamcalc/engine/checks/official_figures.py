"""Tells each index of the doubts about its own official inputs."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import lru_cache

from streamcalc.book.book import Published
from streamcalc.engine.announcer import Announcer
from streamcalc.engine.checks.doubts import Doubt
from streamcalc.engine.closing.book_closes import Equities
from streamcalc.engine.closing.late_figures import InputKey, inputs_of
from streamcalc.engine.published import SuspectEvent
from streamcalc.indices.equity.index import Variant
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
    news, all_of_them = _by_input(new := list(new)), _by_input([*lasting, *new])
    inputs_of_equity = lru_cache(maxsize=1)(equities.inputs_of)
    for index in indices if all_of_them else ():
        doubts = all_of_them if index.base_date == day else news
        if not doubts or index.base_date > day:
            continue
        inputs = {("symbol", index.underlying)}
        if isinstance(index, Variant):
            inputs = inputs_of_equity(index.underlying)
        elif any(kind != "symbol" for kind, _ in doubts):
            inputs = inputs_of(index, (), [market])
        for input_key in sorted(inputs & doubts.keys()):
            for doubt in doubts[input_key].values():
                message = f"{doubt.finding}{doubt.mistake.question} It is used as given."
                yield Announcer(index, time, day).suspect(
                    doubt.subject, doubt.value, doubt.mistake.cause, "used", message
                )


def _by_input(doubts: Iterable[Doubt]) -> Mapping[InputKey, dict[tuple[str, str], Doubt]]:
    grouped: dict[InputKey, dict[tuple[str, str], Doubt]] = defaultdict(dict)
    for doubt in doubts:
        grouped[doubt.input_key][doubt.key] = doubt
    return grouped
