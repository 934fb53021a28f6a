"""Reaching the database, and what goes wrong with it in plain words that hold no password."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

from sqlalchemy import URL, Connection, Engine, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError, DBAPIError, InterfaceError, OperationalError

from streamcalc.errors import InputError, StreamcalcError
from streamcalc.outputs.store.schema import bring_up_to_date, current_version, version_of

_FORMS = "sqlite:///FILE or postgresql://USER@HOST:PORT/DATABASE"
_SECRET_KEYS = ("password", "sslpassword")
# Without these, a server that vanishes would be waited for during a quarter of an hour.
_PATIENCE = {
    "connect_timeout": 3,
    "keepalives_idle": 10,
    "keepalives_interval": 5,
    "keepalives_count": 3,
    "tcp_user_timeout": 30_000,
}
_LOCKED_SECONDS = 10
# libpq gives no code for a failure to connect.
_REFUSED = re.compile(
    r"authentication failed|no password supplied|does not exist|pg_hba|permission denied for|"
    r"invalid \S+ value|invalid connection option|does not support SSL"
)


class UnavailableError(StreamcalcError):
    """The database is down, busy or full, or has no history yet. It may be worth trying again."""


class Database:
    """Only a writer creates or migrates anything. `name` is safe to show."""

    def __init__(self, url: str, *, writes: bool) -> None:
        parsed = _parsed(url)
        self._url, self._writes, self._is_checked = url, writes, False
        self._secrets = [parsed.password, *(parsed.query.get(key) for key in _SECRET_KEYS)]
        self._file = Path(parsed.database or "") if parsed.drivername == "sqlite" else None
        if self._file:
            self.name, self._engine = str(self._file), _sqlite(parsed, self._file, writes)
        else:
            self.name = URL.create(
                "postgresql", host=parsed.host, port=parsed.port, database=parsed.database
            ).render_as_string()
            self._engine = _postgresql(parsed, writes)

    def reader(self) -> "Database":
        """Of the same database. It is closed with this one."""
        reader = Database(self._url, writes=False)
        event.listen(self._engine, "engine_disposed", lambda _: reader.__exit__())
        return reader

    def check(self) -> None:
        """Raises an `InputError` for the wrong database, or an `UnavailableError`."""
        with self.transaction():
            pass

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        """A reader's sees the database as it was at one moment."""
        try:
            if not self._is_checked:
                self._check_schema()
            with self._engine.begin() as connection:
                yield connection
        except DBAPIError as error:
            self._is_checked = False  # it may come back with another schema
            raise self._in_plain_words(error) from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._engine.dispose()

    def _check_schema(self) -> None:
        if not self._writes and self._file and not self._file.exists():
            raise UnavailableError(f"{self.name} does not exist. `streamcalc store` creates it.")
        with self._engine.begin() as connection:
            if self._writes:
                bring_up_to_date(connection, self.name)
            elif (version := version_of(connection, self.name)) != current_version():
                state = f"schema version {version}" if version else "no history yet"
                raise UnavailableError(f"{self.name} has {state}. Run `streamcalc store` on it.")
        if self._writes and self._file:  # so that readers and the writer never wait for each other
            with self._engine.connect().execution_options(bare=True) as connection:
                connection.exec_driver_sql("PRAGMA journal_mode = WAL")
        self._is_checked = True

    def _in_plain_words(self, error: DBAPIError) -> StreamcalcError:
        cause = str(error.orig).strip().partition("\n")[0].removeprefix("connection failed: ")
        for secret in filter(None, self._secrets):
            cause = cause.replace(str(secret), "***")
        is_passing = isinstance(error, OperationalError | InterfaceError)
        if is_passing and not _REFUSED.search(str(error.orig)) and "readonly" not in cause:
            return UnavailableError(f"the database {self.name} is not available: {cause}")
        if getattr(error.orig, "sqlstate", None) == "25006":  # a standby, as during a failover
            return UnavailableError(f"the database {self.name} is not available: {cause}")
        return InputError(f"the database {self.name} cannot be used: {cause}")


def _parsed(url: str) -> URL:
    """No error quotes the URL, since a password is hard to find in one that is malformed."""
    scheme, _, rest = url.partition("://")
    is_sqlite = scheme == "sqlite"
    if not is_sqlite and scheme not in ("postgresql", "postgres", "postgresql+psycopg"):
        raise InputError(f"the store's URL must be {_FORMS}")
    if not is_sqlite and rest.count("@") > 1:
        raise InputError("the store's URL has more than one @. In a password, write it as %40.")
    try:
        parsed = make_url(url)
    except (ArgumentError, ValueError):
        raise InputError(f"the store's URL cannot be read. It must be {_FORMS}") from None
    if is_sqlite and (not rest.startswith("/") or parsed.database in (None, "", ":memory:")):
        raise InputError(
            "the store's URL names no file. Write sqlite:///history.db, with three slashes, or "
            "with four for a path from the root."
        )
    return parsed


def _sqlite(url: URL, file: Path, writes: bool) -> Engine:
    if file.is_dir() or not file.parent.is_dir():
        problem = "is a folder" if file.is_dir() else "is in a folder that does not exist"
        raise InputError(f"the store {file} {problem}")
    engine = create_engine(url, connect_args={"timeout": _LOCKED_SECONDS})

    @event.listens_for(engine, "connect")
    def configure(connection: Any, _: object) -> None:
        connection.isolation_level = None  # or the driver leaves reads and DDL out of transactions
        # For a new file. An index's closes lie on pages that are far apart, so fewer are quicker.
        connection.execute("PRAGMA page_size = 16384")

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        if not connection.get_execution_options().get("bare"):
            connection.exec_driver_sql("BEGIN IMMEDIATE" if writes else "BEGIN")

    return engine


def _postgresql(url: URL, writes: bool) -> Engine:
    logging.getLogger("psycopg").setLevel(logging.CRITICAL)  # it logs what it then raises
    settings = {key: value for key, value in _PATIENCE.items() if key not in url.query}
    try:
        from psycopg.pq import Format

        engine = create_engine(
            url.set(drivername="postgresql+psycopg"),
            connect_args=settings | {"client_encoding": "utf8", "application_name": "streamcalc"},
            isolation_level="READ COMMITTED" if writes else "REPEATABLE READ",
            pool_pre_ping=True,
        )
    except ImportError:
        raise InputError(
            "PostgreSQL needs an extra: pip install 'streamcalc[postgresql]'"
        ) from None
    except ArgumentError:
        raise InputError(f"the store's URL cannot be read. It must be {_FORMS}") from None

    @event.listens_for(engine, "connect")
    def answer_in_utc(connection: Any, _: object) -> None:
        connection.execute("SET TIME ZONE 'UTC'")  # the driver is quicker with it
        connection.commit()

    @event.listens_for(engine, "before_cursor_execute")
    def answer_in_binary(_: Connection, cursor: Any, *statement: object) -> None:
        cursor.format = Format.BINARY  # text is slow to parse, and a server may be set to round it

    return engine
