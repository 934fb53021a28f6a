"""When a dated record came, for a service on the wall clock.

Whoever reads a message again must find the same time, so it is the broker's, or is in a bookmark.
"""

from collections.abc import Callable

from streamcalc.inputs.future_stamps import LIVE_LEAD
from streamcalc.market.instants import MILLISECOND, Instant
from streamcalc.stored.journal_entry import Bookmark


class Arrivals:
    """Of one partition. With no `now`, it only follows bookmarks."""

    def __init__(self, bookmark: Bookmark, now: Callable[[], Instant] | None) -> None:
        self.live_from = bookmark.live_from
        self._restamped = dict(bookmark.restamped)
        self._first_unread = self._bookmarked_to = bookmark.read_to
        self._now = now

    def follow(self, bookmark: Bookmark) -> None:
        self.live_from = bookmark.live_from
        self._restamped.update(bookmark.restamped)

    def time_of(self, offset: int, milliseconds: int, missed_after: Instant) -> Instant | None:
        """None for history, which counts on its own day.

        That is all that a new service starts with. So is a figure that came after `missed_after`,
        its deadline, if the service was stopped and has yet to close its day.
        """
        if self.live_from is None or offset < self.live_from:
            return None
        stamp: Instant | None = max(milliseconds, 0) * MILLISECOND
        if self._now and stamp and offset >= self._first_unread:
            if stamp > self._now() + LIVE_LEAD:  # a clock that is ahead must hold no figure back
                self._restamped[offset] = stamp = self._now()
            if stamp > missed_after:
                self._restamped[offset] = None
        return self._restamped.get(offset, stamp)

    def for_bookmark(
        self, reread_from: int, read_to: int
    ) -> tuple[tuple[int, Instant | None], ...]:
        """Those that may be read again, or that no bookmark has had yet."""
        first, self._bookmarked_to = min(reread_from, self._bookmarked_to), read_to
        self._restamped = {at: time for at, time in self._restamped.items() if at >= first}
        return tuple(self._restamped.items())
