"""The settled days that are too old to be held in memory. They can still be read and amended."""

import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from streamcalc.engine.closing.archive import Archive
from streamcalc.market.calendar import WEEKDAYS
from streamcalc.market.day import MarketDay, RecordedDay, Session

DAYS_LOOKED_BACK = 900  # three years of monthly figures, and three months of spots before the first

Amendment = Callable[[RecordedDay, MarketDay], RecordedDay]  # is given the day as it was settled


@dataclass(slots=True)
class ArchiveSpan:
    """Every weekday from `first` to `eve` is in the archive."""

    first: dt.date | None = None
    eve: MarketDay | None = None  # the day before those in memory, once one has left
    fixings: dict[dt.date, MarketDay] = field(default_factory=dict)  # spots and rates alone
    own_from: dt.date | None = None  # if days before it are lost, or have come as history
    inherited: dt.date | None = None  # a day of which an earlier release left only the settlement


class ArchivedDays:
    def __init__(
        self,
        archive: Archive,
        span: ArchiveSpan,
        settle: Callable[[MarketDay, RecordedDay], MarketDay],
        on_eviction: Callable[[], None],
        most_cached: int,
    ) -> None:
        self.span = span
        self._archive = archive
        self._settle = settle
        self._on_eviction = on_eviction
        self._most_cached = most_cached
        self._cached: dict[dt.date, MarketDay | None] = {}

    def settled(self, day: dt.date) -> MarketDay | None:
        if not self._has(day):
            return None
        if day not in self._cached:
            self._cache(day, self._archive.read(f"{day}/market", MarketDay))
        return self._cached[day]

    def recorded(self, day: dt.date) -> RecordedDay | None:
        return self._archive.read(f"{day}/records", RecordedDay) if self._has(day) else None

    def can_amend(self, day: dt.date, earliest_needed: dt.date) -> bool:
        """A day before all the rest can be begun, unless what came for it has been lost."""
        span = self.span
        if span.inherited and day <= span.inherited:
            return bool(span.first and span.first <= day < span.inherited)
        return span.first is not None and day >= min(span.first, earliest_needed)

    def add(self, recorded: RecordedDay, settled: MarketDay) -> None:
        """The day after `eve`."""
        self._keep_inherited_eve()
        self.span.first = self.span.first or recorded.date
        self.span.eve = settled
        self._write(recorded, settled)
        self._cached.clear()

    def amend(self, amendments: Mapping[dt.date, Amendment]) -> None:
        """Settles those days again, and each later one for as long as the change carries on."""
        self._keep_inherited_eve()
        span, days = self.span, sorted(amendments)
        assert span.first
        assert span.eve
        day, first = days[0], min(span.first, days[0])
        while day <= span.eve.date:
            old, eve = self.settled(day), self.settled(WEEKDAYS.day_before(day))
            recorded = self.recorded(day) or RecordedDay(Session(day))
            if day in amendments:
                recorded = amendments[day](recorded, old or MarketDay(day))
            new = self._settle(eve or MarketDay(dt.date.min), recorded)
            if old and day == span.inherited:
                new = _filled_in(old, new)
            has_changed = old is None or new != old
            span.first = first
            if has_changed or day in amendments:
                self._write(recorded, new)
            if day == span.eve.date:
                span.eve = new
            following = next((each for each in days if each > day), dt.date.max)
            day = WEEKDAYS.day_after(day) if has_changed else following
        span.fixings = dict(sorted(span.fixings.items())[-DAYS_LOOKED_BACK:])

    def forget_cached(self) -> None:
        if self._cached:
            self._cached.clear()
            self._on_eviction()

    def _keep_inherited_eve(self) -> None:
        if self.span.first is None and (eve := self.span.eve):
            self.span.first = eve.date
            self._write(RecordedDay(Session(eve.date)), eve)

    def _has(self, day: dt.date) -> bool:
        span = self.span
        return bool(span.first and span.eve and span.first <= day <= span.eve.date)

    def _write(self, recorded: RecordedDay, settled: MarketDay) -> None:
        session = replace(recorded.session, ticked_in={}, anchors={}, closing_marks={})
        day, fixings = settled.date, self.span.fixings
        self._archive.write(
            f"{day}/records", RecordedDay, replace(recorded, session=session, spells={})
        )
        self._archive.write(f"{day}/market", MarketDay, settled)
        self._cache(day, settled)
        fixings[day] = MarketDay(day, spots=settled.spots, rates=settled.rates)
        if len(fixings) > DAYS_LOOKED_BACK:
            del fixings[min(fixings)]

    def _cache(self, day: dt.date, found: MarketDay | None) -> None:
        self._cached[day] = found
        if len(self._cached) > self._most_cached:
            del self._cached[next(iter(self._cached))]
            self._on_eviction()


def _filled_in(inherited: MarketDay, from_history: MarketDay) -> MarketDay:
    """Published closes rest on the first, so the second only adds what that lacks."""
    tables = "closes", "spots", "points", "weights", "rates", "close_sources", "fx_sources"
    merged = {name: getattr(from_history, name) | getattr(inherited, name) for name in tables}
    return replace(inherited, **merged, calculated=from_history.calculated | inherited.calculated)
