"""The simulated market as a desk gets it: ticks in sessions, and official figures at all hours."""

import heapq
from calendar import THURSDAY
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import date
from functools import lru_cache
from typing import TypeAlias

from streamcalc.book.settings import Settings
from streamcalc.market.exchanges import Mic
from streamcalc.market.instants import DAWN, MINUTE, Instant
from streamcalc.market.records import Action, Close, Members, Quote, Record, Tick, Weights
from streamcalc.market.timetable import Timetable
from streamcalc.simulation.exchanges import NEW_YORK
from streamcalc.simulation.market import SimulatedMarket
from streamcalc.simulation.scenario import Scenario

Received: TypeAlias = tuple[Record, Instant | None]

_AFTER_FIXING, _AFTER_BELL, _AFTER_DAY_END = 15 * MINUTE, 10 * MINUTE, 90 * MINUTE


def as_traded(scenario: Scenario) -> Iterator[Received]:
    """A day's official figures follow its ticks, whenever they are received."""
    records = SimulatedMarket(scenario).records()
    if scenario.plain:
        return ((record, None) for record in records)
    return _Trading(scenario).of(records)


def in_time_order(
    market: Iterable[Received], timetable: Timetable
) -> Iterator[tuple[Instant, Record, Instant | None]]:
    """Each record behind the time at which it falls due. It holds a day at a time."""
    held: list[tuple[Instant, int, Record, Instant | None]] = []
    day_end = DAWN
    for number, (record, received) in enumerate(market):
        if isinstance(record, Quote) and record.time > day_end:
            while held and held[0][0] <= day_end:
                due, _, earlier, its_received = heapq.heappop(held)
                yield due, earlier, its_received
            day_end = timetable.end_of(timetable.day_of(record.time))
        heapq.heappush(held, (timetable.due(record, received), number, record, received))
    yield from ((due, record, received) for due, _, record, received in sorted(held))


class _Trading:
    def __init__(self, scenario: Scenario) -> None:
        self._base_date = scenario.base_date
        self._timetable = Settings().timetable()
        self._listings = scenario.listings
        # Past its end a calendar keeps its last hours, since the demo's feed has no end.
        self._calendars = {m: replace(c, last=date.max) for m, c in scenario.calendars.items()}
        self._sessions = lru_cache(maxsize=64)(self._sessions_of)
        self._last_traded = lru_cache(maxsize=64)(self._last_traded_in)

    def of(self, records: Iterable[Record]) -> Iterator[Received]:
        prices: dict[str, float] = {}
        before = now = DAWN
        for record in records:
            match record:
                case Quote():
                    if record.time > now:
                        before, now = now, record.time
                    yield record, None
                case Tick(_, symbol, value):
                    if (time := self._last_traded(self._listings[symbol], before, now)) is not None:
                        prices[symbol] = value
                        yield Tick(time, symbol, value), None
                case Close(day, symbol, value):
                    if day == self._base_date or self._sessions(self._listings[symbol], day):
                        close = Close(day, symbol, prices.get(symbol, value))
                        yield close, self._close_time(symbol, day)
                case Weights():
                    yield record, self._close_time(record.symbol, record.date)
                case Members() | Action():
                    yield record, None
                case _:
                    yield record, self._timetable.fixing_of(record.date) + _AFTER_FIXING

    def _close_time(self, symbol: str, day: date) -> Instant:
        mics = self._listings[symbol]
        if not (sessions := self._sessions(mics, day)):
            return self._timetable.fixing_of(day) + _AFTER_FIXING
        # A vendor's file is late, but not on the base date, which has no ticks to fall back on.
        if day.weekday() == THURSDAY and NEW_YORK in mics and day != self._base_date:
            return self._timetable.end_of(day) + _AFTER_DAY_END
        return max(end for _, end in sessions) + _AFTER_BELL

    def _sessions_of(self, mics: tuple[Mic, ...], day: date) -> list[tuple[Instant, Instant]]:
        return [session for mic in mics for session in self._calendars[mic].sessions_on(day)]

    def _last_traded_in(self, mics: tuple[Mic, ...], start: Instant, end: Instant) -> int | None:
        """So the last tick of a session is at its bell, however few there are."""
        sessions = self._sessions(mics, self._timetable.day_of(end))
        times = (min(bell, end) for opens, bell in sessions if opens <= end and bell > start)
        return max(times, default=None)
