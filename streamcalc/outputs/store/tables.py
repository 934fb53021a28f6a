"""The tables. Rows are only ever added, but for the bars and the store's own place."""

import datetime as dt
from functools import lru_cache
from typing import Any

from sqlalchemy import (
    BigInteger,
    Column,
    Connection,
    Date,
    DateTime,
    Dialect,
    Double,
    Index,
    Integer,
    MetaData,
    PrimaryKeyConstraint,
    Select,
    Table,
    Text,
    TypeDecorator,
    UniqueConstraint,
    event,
    exists,
    select,
)

from streamcalc.market.instants import Instant, datetime_of, instant_of

_datetime_of = lru_cache(maxsize=4096)(datetime_of)  # a frame's rows all have its time


def in_utc(stored: dt.datetime) -> dt.datetime:
    """SQLite's timestamps have no zone, and PostgreSQL's come in the session's."""
    if stored.tzinfo:
        return stored.astimezone(dt.UTC)
    return dt.datetime.combine(stored, stored.time(), dt.UTC)  # `replace` is four times as slow


class Moment(TypeDecorator[Instant]):
    """A timestamp in the database, and an `Instant` here."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: Instant | None, dialect: Dialect) -> dt.datetime | None:
        return None if value is None else _datetime_of(value)

    def process_result_value(self, value: dt.datetime | None, dialect: Dialect) -> Instant | None:
        return None if value is None else instant_of(in_utc(value))


class Prose(TypeDecorator[str]):
    """Text that an operator wrote. PostgreSQL would refuse a null character in it for ever."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: Dialect) -> str | None:
        return value and value.replace("\0", "\ufffd")


def _number() -> Column[int]:
    """The order in which rows came, which for one index is that of their publication."""
    return Column("number", BigInteger().with_variant(Integer, "sqlite"), primary_key=True)


def _required(**types: Any) -> list[Column[Any]]:
    return [Column(name, kind, nullable=False) for name, kind in types.items()]


def _optional(**types: Any) -> list[Column[Any]]:
    return [Column(name, kind) for name, kind in types.items()]


def _key(**types: Any) -> list[Column[Any]]:
    return [Column(n, kind, primary_key=True, autoincrement=False) for n, kind in types.items()]


metadata = MetaData()

schema_version = Table("schema_version", metadata, *_required(version=Integer))

_OF_A_CLOSE = [
    # `published` is text, so that it keeps its digits.
    *_required(id=Text, time=Moment, level=Double, published=Text, status=Text, stage=Text),
    *_optional(high=Double, low=Double, unhedged=Double, equity_value=Double),
    *_optional(hedge_impact=Double, accrued_cash=Double),
    *_optional(coverage_ratio=Double, total_value_ratio=Double),
]

# Closes come a day at a time and are read an index at a time, so the key's tree holds the rows.
# In PostgreSQL it holds a copy, without `fallbacks`, which can be too long for an index.
closes = Table(
    "closes",
    metadata,
    *_required(index_id=Text, date=Date, revision=Integer),
    *_OF_A_CLOSE,
    *_optional(fallbacks=Text),
    PrimaryKeyConstraint(
        "index_id", "date", "revision", postgresql_include=[each.name for each in _OF_A_CLOSE]
    ),
    # With the date alone, SQLite would look here for each close's later revisions: a page a close.
    Index("closes_by_date", "date", "time"),
    sqlite_with_rowid=False,
)


@event.listens_for(closes, "after_create")
def _vacuum_soon(table: Table, connection: Connection, **_: object) -> None:
    """PostgreSQL trusts that copy only once a row is vacuumed. By default, a fifth of them wait."""
    if connection.dialect.name == "postgresql":
        setting = "autovacuum_vacuum_insert_scale_factor = 0.01"
        connection.exec_driver_sql(f"ALTER TABLE {table.name} SET ({setting})")


events = Table(
    "events",
    metadata,
    _number(),
    *_required(id=Text, index_id=Text, type=Text, date=Date, time=Moment, message=Prose),
    *_optional(state=Text, cause=Text, by=Prose, reason=Prose),
    *_required(record=Text),
    UniqueConstraint("id", name="events_by_id"),
    Index("events_by_index", "index_id", "type", "date"),
    Index("events_by_date", "date"),
    Index("events_by_type", "type", "time"),
)

# A row for each close that a restatement event revises, or withdraws: that has no revision.
restatements = Table(
    "restatements",
    metadata,
    _number(),
    *_required(event_id=Text, place=Integer, index_id=Text, date=Date, time=Moment),
    *_optional(revision=Integer, level=Double, previous_level=Double, basis_points=Double),
    *_optional(by=Prose),
    *_required(reason=Prose),
    UniqueConstraint("event_id", "place", name="restatements_by_event"),
    Index("restatements_by_index", "index_id", "date"),
    Index("restatements_by_time", "time"),
)

positions = Table(
    "positions",
    metadata,
    _number(),
    *_required(id=Text, index_id=Text, date=Date, time=Moment, revision=Integer, record=Text),
    UniqueConstraint("date", "time", "id", name="positions_by_date"),
)

figures = Table(
    "figures",
    metadata,
    _number(),
    *_required(id=Text, time=Moment, date=Date, type=Text, subject=Text),
    *_optional(value=Double),
    *_required(record=Text),
    UniqueConstraint("time", "id", name="figures_by_time"),
    Index("figures_by_subject", "subject", "date"),
)

commands = Table(
    "commands",
    metadata,
    _number(),
    *_required(id=Text, time=Moment, action=Text, index_id=Text, by=Prose, reason=Prose),
    *_required(record=Text),
    UniqueConstraint("id", name="commands_by_id"),
)

books = Table(
    "books",
    metadata,
    _number(),
    *_required(time=Moment, digest=Text, document=Text),
    UniqueConstraint("time", "digest", name="books_by_time"),
)

# By minute first, so that new bars are appended and old ones are cut off the other end.
bars = Table(
    "bars",
    metadata,
    *_key(minute=Moment, index_id=Text),
    *_required(open=Double, high=Double, low=Double, close=Double, time=Moment),
    *_optional(coverage_ratio=Double, total_value_ratio=Double),
    sqlite_with_rowid=False,
)

# `stamp` is the broker's, of the last message read. It shows if a topic has been made again.
offsets = Table(
    "offsets",
    metadata,
    *_key(topic=Text, partition=Integer),
    *_required(next_offset=BigInteger),
    *_optional(stamp=BigInteger),
)

# All that a service had published by `time`, on the wall clock, is stored.
caught_up = Table("caught_up", metadata, *_key(prefix=Text), *_required(time=Moment))

# Messages that had expired before they were stored.
gaps = Table(
    "gaps",
    metadata,
    *_key(topic=Text, partition=Integer, first_offset=BigInteger),
    *_required(next_offset=BigInteger, noticed=Moment),
)


@lru_cache(maxsize=8)
def current_closes(as_of: Instant | None = None) -> Select[Any]:
    """The last revision of each close that has not been withdrawn, now or at a time."""
    later, withdrawal = closes.alias("later"), restatements.alias("withdrawal")

    def of_the_close(table: Any) -> list[Any]:
        known = [] if as_of is None else [table.c.time <= as_of]
        return [table.c.index_id == closes.c.index_id, table.c.date == closes.c.date, *known]

    is_withdrawn = exists().where(
        *of_the_close(withdrawal),
        withdrawal.c.revision.is_(None),
        withdrawal.c.time >= closes.c.time,
    )
    is_revised = exists().where(*of_the_close(later), later.c.revision > closes.c.revision)
    standing = select(closes).where(~is_revised, ~is_withdrawn)
    return standing if as_of is None else standing.where(closes.c.time <= as_of)
