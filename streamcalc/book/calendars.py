"""The exchanges' dates that a book keeps, so that a new library changes no running index."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date
from typing import Any, NamedTuple

from streamcalc.book.book import Book
from streamcalc.indices.equity.index import EquityIndex
from streamcalc.indices.hedged.index import Index
from streamcalc.market.exchange_library import is_exchange, resolve, unknown_exchange
from streamcalc.market.exchanges import ExchangeCalendar, Mic

_YEARS_BEFORE = 4  # the adaptive method looks back 39 months
_LAST_YEAR, _FEWEST_YEARS_AHEAD = 2036, 10  # each year takes time to work out


class CalendarProblem(NamedTuple):
    definition: Index[Any] | EquityIndex
    key: str
    problem: str


def resolved(book: Book, kept: Mapping[Mic, ExchangeCalendar]) -> dict[Mic, ExchangeCalendar]:
    """Those that the book names and that exist. The library is asked only for what is not kept."""
    years: dict[Mic, list[int]] = {}
    for index in book.definitions:
        for mic in (*index.calendar, *index.exchange):
            years.setdefault(mic, []).append(index.base_date.year)
    calendars = {}
    for mic, based in sorted(years.items()):
        if mic in kept:
            calendars[mic] = kept[mic]
        elif is_exchange(mic):
            last = max(_LAST_YEAR, max(based) + _FEWEST_YEARS_AHEAD)
            # One that ended before the base date can go on with the years that the book lists.
            first = min(min(based), _LAST_YEAR - _FEWEST_YEARS_AHEAD) - _YEARS_BEFORE
            if calendar := resolve(mic, first, last):
                calendars[mic] = calendar
    return calendars


def with_calendars(book: Book, calendars: Mapping[Mic, ExchangeCalendar]) -> Book:
    book = replace(book, calendars=dict(calendars))
    exchanges = book.exchanges

    def following(index: Any) -> Any:
        is_known = index.calendar and exchanges.keys() >= set(index.calendar)
        return index.following(exchanges) if is_known else index

    return replace(
        book,
        indices=tuple(map(following, book.indices)),
        equity_indices=tuple(map(following, book.equity_indices)),
    )


def keeping_dates_of(running: Book, book: Book, extends: bool = False) -> Book:
    """`book`, on the running one's dates. With `extends` it takes the days that those lack."""
    if not (common := running.calendars.keys() & book.calendars.keys()):
        return book
    kept = {mic: running.calendars[mic] for mic in common}
    if extends:
        kept = {mic: each.extended_by(book.calendars[mic]) for mic, each in kept.items()}
    return with_calendars(book, book.calendars | kept)


def news_in(fresh: Book, kept: Book) -> Iterator[str]:
    """How the library's dates differ from those that are kept."""
    for mic, new in fresh.calendars.items():
        old = kept.calendars[mic]
        changed = [d for d in sorted({*old.holidays} ^ {*new.holidays}) if old.knows(d)]
        if changed := [day for day in changed if new.knows(day)]:
            yield f"{mic} differs on {', '.join(map(str, changed[-5:]))}"
        if new.last > old.last:
            yield f"{mic} now runs to {new.last}, not {old.last}"


def problems_of(book: Book) -> Iterator[CalendarProblem]:
    for index in book.definitions:
        for key in "calendar", "exchange":
            for mic in (mic for mic in getattr(index, key) if mic not in book.calendars):
                yield CalendarProblem(index, key, unknown_exchange(mic))
        for exchange in index.schedule.exchanges:
            if index.base_date < exchange.first:
                problem = f"{exchange.mic} is known only from {exchange.first}. List its holidays"
                yield CalendarProblem(index, "calendar", f"{problem} in `holidays` instead")
        days: dict[date, str] = dict.fromkeys(getattr(index, "roll_dates", ()), "roll_dates")
        for day, key in (days | {index.base_date: "base_date"}).items():
            if not index.schedule.is_open(day):
                problem = f"{day} is a holiday of its calendar, and must be a calculation day"
                yield CalendarProblem(index, key, problem)
