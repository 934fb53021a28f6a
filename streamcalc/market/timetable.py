"""When a book publishes, fixes its FX and ends its day."""

from collections.abc import Mapping
from datetime import date, datetime, time
from functools import lru_cache

from streamcalc.market.calendar import ONE_DAY, next_weekday, weekday_on_or_after
from streamcalc.market.instants import Instant, datetime_of, instant_of
from streamcalc.market.notices import day_due
from streamcalc.market.records import Quote, Record, Tick


class Timetable:
    """Days here are weekdays. Holidays belong to each index's `Schedule`."""

    def __init__(
        self,
        publish_every: int,
        day_ends: time,
        fixing_time: time,
        snapshots: Mapping[str, time],
        stale_after: int,
    ) -> None:
        self.publish_every = publish_every
        self.stale_after = stale_after
        self._day_ends = day_ends
        self._fixing_time = fixing_time
        self._snapshots = snapshots
        self._last_asked: tuple[Instant, Instant, date] = (0, 0, date.min)
        self.end_of = lru_cache(maxsize=256)(self._end_of)

    def _end_of(self, day: date) -> Instant:
        return instant_of(datetime.combine(day, self._day_ends))

    def fixing_of(self, day: date) -> Instant:
        return instant_of(datetime.combine(day, self._fixing_time))

    def snapshots_of(self, day: date) -> list[tuple[Instant, str]]:
        """Each named time of day, as it last comes before the day's end. In order."""
        found = []
        for name, local in self._snapshots.items():
            times = (instant_of(datetime.combine(day + n * ONE_DAY, local)) for n in range(-2, 3))
            found.append((max(at for at in times if at <= self.end_of(day)), name))
        return sorted(found)

    def day_of(self, instant: Instant) -> date:
        """The first weekday that ends at or after the instant."""
        return self._span_of(instant)[2]

    def publication_at_or_after(self, instant: Instant) -> Instant:
        return -(-instant // self.publish_every) * self.publish_every

    def cut_at_or_after(self, instant: Instant) -> Instant:
        """The next publication time, or the day's end if that comes first."""
        return min(self.publication_at_or_after(instant), self._span_of(instant)[1])

    def due(self, record: Record, received: Instant | None = None) -> Instant:
        """When a record is framed: at its time or at a day's end, unless it arrived later."""
        due = record.time if isinstance(record, Tick | Quote) else self.end_of(day_due(record))
        return due if received is None else max(due, received)

    def _span_of(self, instant: Instant) -> tuple[Instant, Instant, date]:
        # Every tick asks, and nearly always about the same day as the tick before it.
        if not self._last_asked[0] <= instant <= self._last_asked[1]:
            day = weekday_on_or_after(datetime_of(instant).date() - 2 * ONE_DAY)
            while self.end_of(day) < instant:
                day = next_weekday(day)
            start = min(instant, self.end_of(day - ONE_DAY) + 1)
            self._last_asked = start, self.end_of(day), day
        return self._last_asked
