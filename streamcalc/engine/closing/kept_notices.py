"""Member lists and actions: the recent ones in memory, and the others in the archive by weekday."""

import datetime as dt
from collections.abc import Iterable

from streamcalc.engine.closing.past_days import PastDays
from streamcalc.indices.equity.notices import Notices
from streamcalc.market.calendar import WEEKDAYS, weekday_on_or_after, weekdays_from
from streamcalc.market.day import DAYS_KEPT
from streamcalc.market.notices import NOTICE, day_due
from streamcalc.market.records import Notice

_LONGEST_SEARCH = 600  # weekdays back from a base date, for its list


class KeptNotices:
    def __init__(self, recent: Notices, days: PastDays) -> None:
        self.recent = recent
        self._days = days
        self._read: dict[dt.date, Notices] = {}

    def in_force(self, notice: Notice) -> Notice | None:
        archived = self._of(weekday_on_or_after(notice.date))
        return self.recent.in_force(notice) or archived.in_force(notice)

    def for_close(self, day: dt.date, opening: str | None) -> Notices:
        """All that a day's close may need. `opening` is the id of an index that opens then."""
        recent, start = self.recent, WEEKDAYS.day_before(day, DAYS_KEPT + 1)
        listed = recent.list_at(opening, day) if opening else None
        lacks_list = opening and not (listed and listed.date >= recent.whole_from)
        if not self._days.is_looking_back or (self._days.is_recent(day) and not lacks_list):
            return recent
        for back in range(_LONGEST_SEARCH if opening else 0):
            earlier = WEEKDAYS.day_before(weekday_on_or_after(day), back)
            if opening in self._of(earlier).lists or (listed and earlier <= listed.date):
                start = min(start, earlier)
                break
        merged = Notices()
        for each in weekdays_from(start, day + NOTICE):
            merged.extend(self._of(each))
        merged.extend(recent)
        return merged

    def take_history(self, notices: Iterable[Notice]) -> None:
        """Each as if it had come on time, unless its subject is known already."""
        for notice in notices:
            if self.in_force(notice) is None:
                self.recent.file(notice, day_due(notice))

    def archive_before(self, day: dt.date) -> None:
        for weekday, old in self.recent.split_off_before(day).items():
            merged = Notices()
            merged.extend(self._of(weekday))
            merged.extend(old)
            self._days.archive.write(f"{weekday}/notices", Notices, merged)
        self.recent.archived_before = max(self.recent.archived_before, day)
        self._read.clear()

    def _of(self, weekday: dt.date) -> Notices:
        if weekday >= self.recent.archived_before:
            return Notices()
        if weekday not in self._read:
            if len(self._read) > 4 * DAYS_KEPT:
                del self._read[next(iter(self._read))]
            self._read[weekday] = (
                self._days.archive.read(f"{weekday}/notices", Notices) or Notices()
            )
        return self._read[weekday]
