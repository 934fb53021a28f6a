"""What the history is asked."""

import datetime as dt
from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import cache
from typing import Any, Literal

import orjson
from sqlalchemy import (
    ColumnElement,
    Connection,
    DateTime,
    Row,
    Select,
    Table,
    and_,
    case,
    func,
    or_,
    select,
    type_coerce,
)

from streamcalc.book.book import Book
from streamcalc.market.instants import MINUTE, Instant, datetime_of
from streamcalc.outputs.store import tables
from streamcalc.outputs.store.bars import Bar
from streamcalc.outputs.store.records import Revision, Selection, StoredClose
from streamcalc.outputs.store.tables import in_utc
from streamcalc.stored.book import book_of

_MINUTES_AT_ONCE = 900  # an old SQLite takes no more than 999 parameters


def closes(
    connection: Connection, chosen: Selection, as_of: Instant | None = None
) -> list[StoredClose]:
    """The last revision of each, by index and date."""
    query = tables.current_closes(as_of).where(*_within(chosen, tables.closes))
    return _closes(connection, query.offset(chosen.offset or None).limit(chosen.limit))


def revisions(connection: Connection, chosen: Selection) -> list[Revision]:
    """By index and date, and then in order. It takes no page."""
    told = select(tables.restatements).where(*_within(chosen, tables.restatements))
    reasons, found, withdrawals = {}, [], []
    for row in connection.execute(told.order_by("number")):
        reasons[row.index_id, row.date, row.revision] = row.by, row.reason
        if row.revision is None:
            facts = row.index_id, row.date, datetime_of(row.time)
            withdrawals.append(Revision(*facts, "withdrawn", by=row.by, reason=row.reason))
    before: StoredClose | None = None
    every = select(tables.closes).where(*_within(chosen, tables.closes))
    for close in _closes(connection, every):
        is_same_day = before and (before.index, before.date) == (close.index, close.date)
        cause = reasons.get((close.index, close.date, close.revision), (None, None))
        found.append(_revision(close, before if is_same_day else None, *cause))
        before = close
    found += withdrawals
    return sorted(found, key=lambda each: (each.index, each.date, each.time))


def events(connection: Connection, chosen: Selection) -> list[dict[str, Any]]:
    """The latest, oldest first, as their topic has them."""
    return _events(connection, chosen)


def orders(
    connection: Connection, after: Instant, until: Instant, most: int
) -> list[dict[str, Any]]:
    """By when they were issued, since an amendment is about an earlier day."""
    columns = tables.events.c
    issued = columns.time > after, columns.time <= until
    return _events(connection, Selection(limit=most), columns.type == "orders", *issued)


def chart_events(connection: Connection, index: str) -> list[dict[str, Any]]:
    """Those that a chart marks. A daily roll is not one."""
    columns = tables.events.c
    kinds = columns.type.in_(["reset", "reset_cancelled", "restatement"])
    is_marked = or_(columns.cause.is_(None), columns.cause != "daily")
    return _events(connection, Selection(index), kinds, is_marked)


def bars(connection: Connection, index: str, start: Instant, end: Instant) -> list[Bar]:
    """Those whose last level is after `start` and not after `end`, as a day's levels are.

    Each minute is asked for by name, or every index's bars in between would be read.
    """
    columns, minutes, found = tables.bars.c, range(start - start % MINUTE, end + 1, MINUTE), []
    for first in range(0, len(minutes), _MINUTES_AT_ONCE):
        some = columns.minute.in_(minutes[first : first + _MINUTES_AT_ONCE])
        query = select(tables.bars).where(some, columns.index_id == index).order_by("minute")
        found += [Bar(*row) for row in connection.execute(query)]
    return [bar for bar in found if start < bar.time <= end]


def positions(connection: Connection, day: dt.date) -> dict[str, dict[str, Any]]:
    """Each index's last, as its topic has it."""
    columns = tables.positions.c
    query = select(columns.index_id, columns.record).where(columns.date == day)
    found = connection.execute(query.order_by(columns.time, columns.number))
    return {row.index_id: orjson.loads(row.record) for row in found}


def restatements(connection: Connection, day: dt.date, since: Instant) -> Sequence[Row[Any]]:
    """Of the closes up to a day, in order. Each has `published` once its close has been stored."""
    closed, restated = tables.closes.c, tables.restatements.c
    is_its = (closed[name] == restated[name] for name in ("index_id", "date", "revision"))
    query = select(tables.restatements, closed.published).outerjoin(tables.closes, and_(*is_its))
    query = query.where(restated.date <= day, restated.time > since)
    return connection.execute(query.order_by(restated.time, restated.number)).all()


def caught_up(connection: Connection) -> Instant | None:
    """When it last had all that its service had published. None if only replays have filled it."""
    found: Instant | None = connection.scalar(select(func.max(tables.caught_up.c.time)))
    return found


def books(connection: Connection) -> Iterator[Book]:
    """The latest first."""
    columns = tables.books.c
    latest_first = select(columns.number).order_by(columns.time.desc(), columns.number.desc())
    for number in connection.scalars(latest_first).all():
        document = connection.scalars(select(columns.document).where(columns.number == number))
        yield book_of(orjson.loads(document.one()), "a book in the store")


def bookmarks(connection: Connection) -> dict[tuple[str, int], tuple[int, int | None]]:
    """Each partition's next offset, and the stamp of the message before that."""
    found = connection.execute(select(tables.offsets))
    return {(row.topic, row.partition): (row.next_offset, row.stamp) for row in found}


def _within(chosen: Selection, table: Table) -> list[ColumnElement[bool]]:
    wanted = [] if chosen.index is None else [table.c.index_id == chosen.index]
    wanted += [table.c.date >= chosen.first] if chosen.first else []
    return wanted + ([table.c.date <= chosen.last] if chosen.last else [])


def _events(
    connection: Connection, chosen: Selection, *wanted: ColumnElement[bool]
) -> list[dict[str, Any]]:
    columns = tables.events.c
    query = select(columns.record).where(*_within(chosen, tables.events), *wanted)
    latest = query.order_by(columns.time.desc(), columns.number.desc()).limit(chosen.limit)
    return [orjson.loads(record) for record in reversed(connection.scalars(latest).all())]


def _closes(connection: Connection, query: Select[Any]) -> list[StoredClose]:
    """Straight into the slots, since a call with so many keywords costs as much as the query."""
    read = query.with_only_columns(*_read_of_a_close()).order_by(*tables.closes.primary_key)
    found = []
    for row in connection.execute(read).all():
        found.append(close := object.__new__(StoredClose))
        (
            close.index, close.date, close.revision, close.id, time, close.level, published,
            close.status, close.stage, close.high, close.low, close.unhedged, close.equity_value,
            close.hedge_impact, close.accrued_cash, close.coverage_ratio, close.total_value_ratio,
            fallbacks,
        ) = row  # fmt: skip
        close.time, close.published = in_utc(time), Decimal(published)
        close.fallbacks = tuple(orjson.loads(fallbacks)) if fallbacks else ()
    return found


@cache
def _read_of_a_close() -> list[ColumnElement[Any]]:
    """The time as the driver has it. `fallbacks` costs PostgreSQL a page, so only if it has any."""
    columns, whole = tables.closes.c, tables.closes.alias("whole")
    is_it = (whole.c[each.name] == each for each in tables.closes.primary_key)
    listed = select(whole.c.fallbacks).where(*is_it).scalar_subquery()
    instead: dict[str, ColumnElement[Any]] = {
        "time": type_coerce(columns.time, DateTime),
        "fallbacks": case((columns.status == "fallback", listed)),
    }
    return [instead.get(each.name, each) for each in columns]


def _revision(
    close: StoredClose, before: StoredClose | None, by: str | None, reason: str | None
) -> Revision:
    change: Literal["published", "made final", "restated"] = "restated"
    if before is None and not reason:
        change = "published"
    elif before and before.stage == "preliminary":
        change = "made final"
    was = before.level if before else None
    move = (close.level / was - 1) * 10_000 if was else None
    facts = close.revision, close.stage, close.level, close.published, was, move
    return Revision(close.index, close.date, close.time, change, *facts, by, reason)
