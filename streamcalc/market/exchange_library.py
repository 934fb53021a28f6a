"""Takes an exchange's dates from exchange_calendars. It is slow to load, so nothing else does."""

import datetime as dt
import difflib
import warnings
from collections import Counter
from functools import cache
from itertools import groupby
from typing import Any

from streamcalc.market.calendar import is_weekday, weekdays_from
from streamcalc.market.exchanges import ExchangeCalendar, Hours, Mic
from streamcalc.market.values import shown

# These list their moving holidays by hand, and go on without a word when the lists end. A year
# counts as known if it has at least so many listed days.
_FEWEST_LISTED = {"XBKK": 1, "XIDX": 3, "XKAR": 1, "XKLS": 10, "XTKS": 1}
_LAST_YEAR_LISTED = 2049  # by those that go furthest


def is_exchange(mic: Mic) -> bool:
    return mic in _names()


def unknown_exchange(name: str) -> str:
    """The problem in words, with the nearest names."""
    meant = _names().get(name.upper())
    mics = [mic for mic in _names() if len(mic) == 4]
    near = [meant] if meant else difflib.get_close_matches(name.upper()[:20], mics, cutoff=0.5)
    hint = f"Did you mean {' or '.join(near)}?" if near else 'Give its MIC, such as "XNYS".'
    return f"{shown(name)} is no exchange that has a calendar. {hint}"


@cache
def resolve(mic: Mic, first_year: int, last_year: int) -> ExchangeCalendar | None:
    """As much of those years as the library knows, or None if that is nothing."""
    library = _library()
    kind = library.calendar_utils._default_calendar_factories[_names()[mic]]
    first, last = dt.date(first_year, 1, 1), dt.date(min(last_year, _LAST_YEAR_LISTED), 12, 31)
    first = max(first, kind.bound_min().date()) if kind.bound_min() else first
    last = min(last, kind.bound_max().date()) if kind.bound_max() else last
    if first >= last:
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of pandas, about the library's own code
        source = kind(start=first, end=last)
    if fewest := _FEWEST_LISTED.get(source.name):
        counts = Counter(int(str(day)[:4]) for day in source.adhoc_holidays)
        last = min(last, dt.date(max(y for y, n in counts.items() if n >= fewest), 12, 31))
    if not (sessions := {d: h for d, h in _sessions(source) if is_weekday(d) and d <= last}):
        return None
    holidays = tuple(day for day in weekdays_from(first, last) if day not in sessions)
    runs = tuple((next(days), hours) for hours, days in groupby(sessions, sessions.__getitem__))
    return ExchangeCalendar(mic, first, last, holidays, runs)


def _sessions(source: Any) -> list[tuple[dt.date, Hours]]:
    table = source.schedule[["open", "break_start", "break_end", "close"]]
    offsets = table.sub(table.index.tz_localize("UTC"), axis=0) / dt.timedelta(minutes=1)
    sessions = []
    for day, (start, pause, resume, end) in zip(table.index.date, offsets.to_numpy(), strict=True):
        # On a half day, the break may be missing or come after the close.
        times = (
            (start, pause, resume, end) if resume < end else (start, pause if pause < end else end)
        )
        sessions.append((day, tuple(map(int, times))))
    return sessions


@cache
def _names() -> dict[str, Mic]:
    """Each name that the library has, with the MIC of the calendar that it stands for."""
    library = _library()
    return {name: library.resolve_alias(name) for name in sorted(library.get_calendar_names())}


def _library() -> Any:
    import exchange_calendars

    return exchange_calendars
