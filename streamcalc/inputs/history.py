"""Recorded days, as the history that a running service is given."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date

from streamcalc.inputs.replay import Replay
from streamcalc.market.calendar import weekday_on_or_after, weekdays_from
from streamcalc.market.day import MarketDay, with_only
from streamcalc.market.history import ClosingLevel, HistoryDay, content_of
from streamcalc.market.records import Notice

_CONTENT_BYTES = 2_000_000  # of one command


def history_of(
    replay: Replay, latest: MarketDay, closes: Mapping[date, dict[str, ClosingLevel]]
) -> list[HistoryDay]:
    """Up to the service's `latest` day. The newest come first, so that each is settled once."""
    notices: dict[date, list[Notice]] = defaultdict(list)
    for frame, _ in replay.frames():
        for notice in frame.notices:
            notices[min(weekday_on_or_after(notice.date), latest.date)].append(notice)
    days = replay.engine.calculator.days
    if days.first is None:
        return []

    def is_wanted(kind: str, name: str) -> bool:
        """A pair that the service crosses must not get a rate of its own that then stands still."""
        if kind not in ("spots", "points") or name in getattr(latest, kind):
            return True
        return math.isnan(latest.fixings.rate(name[:3], name[3:6], name[7:]))  # type: ignore[arg-type]

    history = []
    for day in weekdays_from(days.first, latest.date):
        recorded = with_only(days.recorded_on(day), is_wanted)
        bare = replace(recorded.session, ticked_in={}, anchors={}, closing_marks={})
        own = replace(recorded, session=bare, spells={})
        history.append(HistoryDay(own, notices[day], closes.get(day, {})))
    return history[::-1]


def in_commands(history: list[HistoryDay]) -> Iterator[str]:
    days, size = list[HistoryDay](), 0
    for day in history:
        days.append(day)
        if (size := size + len(content_of([day]))) >= _CONTENT_BYTES or day is history[-1]:
            yield content_of(days)
            days, size = [], 0
