"""A day's files for clients: three for each family of indices, and a manifest."""

import csv
import datetime as dt
import hashlib
import io
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import orjson
from sqlalchemy import Connection

from streamcalc.book.book import Book, Published
from streamcalc.errors import InputError, StreamcalcError
from streamcalc.market.calendar import WEEKDAYS
from streamcalc.market.instants import Instant, rfc3339
from streamcalc.outputs.csv_tables import as_text
from streamcalc.outputs.store import queries
from streamcalc.outputs.store.records import Selection, StoredClose, lateness
from streamcalc.stored.whole_files import write_together

_Cells: TypeAlias = Sequence[object]

_FORMAT = "streamcalc-delivery"
_MOST_NAMED = 10
_LONGEST_FAMILY = 60
_COLUMNS = {
    "levels": "date index currency method level published revision stage status high low",
    "open": "date next_open index level currency weight pair notional strike next_roll",
    "restatements": "date index change revision level published previous_level basis_points "
    "time reason",
}


@dataclass(frozen=True, slots=True)
class EndOfDay:
    """`rows` is by family and kind of file. `unfinished` says why each such index is not final."""

    date: dt.date
    rows: dict[str, dict[str, list[_Cells]]]
    unfinished: dict[str, str]
    is_simulated: bool
    caught_up: Instant | None
    lateness: str | None

    def refuse_if_unfinished(self) -> None:
        if self.lateness:
            raise StreamcalcError(
                f"{self.lateness}, so it may lack a restatement, and nothing was written. Run "
                "`streamcalc store --once` first, or give --allow-preliminary."
            )
        if self.unfinished:
            named = [f"{name} {why}" for name, why in self.unfinished.items()]
            if len(named) > _MOST_NAMED:
                named[_MOST_NAMED:] = [f"and {len(named) - _MOST_NAMED:,} more"]
            way_out = "Wait for the service and the store, or give --allow-preliminary."
            listed = "\n  ".join([f"{self.date} is not final, so nothing was written:", *named])
            raise StreamcalcError(f"{listed}\n{way_out}")


def end_of_day(connection: Connection, day: dt.date) -> EndOfDay:
    of_the_day = Selection(first=day, last=day)
    closes = {close.index: close for close in queries.closes(connection, of_the_day)}
    books = queries.books(connection)
    if (book := next(books, None)) is None:
        raise StreamcalcError("the store has no book yet, and so no close")
    due = [i for i in book.published if i.base_date <= day and i.schedule.is_open(day)]
    if not (due or closes):
        raise InputError(f"{day} is not a calculation day of any index, so it has no files")
    if not closes:
        raise StreamcalcError(f"the store has no close of {day}")
    positions = queries.positions(connection, day)
    # The last files were of no earlier day than this, and were not written before it began.
    eve = min(index.schedule.day_before(day) for index in book.published)
    since = book.settings.timetable().end_of(WEEKDAYS.day_before(eve))
    restatements = queries.restatements(connection, day, since)
    members = _members(book, books, {*closes, *(each.index_id for each in restatements)})

    rows: dict[str, dict[str, list[_Cells]]] = defaultdict(lambda: {k: [] for k in _COLUMNS})
    unfinished = {index.id: "has no close" for index in due if index.id not in closes}
    # A restatement's closes and its event are on two topics, and either may be stored first.
    lacking = {e.index_id for e in restatements if e.revision is not None and e.published is None}
    for each in queries.revisions(connection, of_the_day):
        lacking |= {each.index} if each.change == "restated" and each.reason is None else set()
    for name, close in closes.items():
        family, index = members[name]
        rows[family]["levels"].append(_level_row(close, index))
        position = positions.get(name)
        if close.stage != "final":
            unfinished[name] = "has only a preliminary close"
        elif position is None or position["revision"] != close.revision:
            unfinished[name] = "has no weights and forwards for that close"
        else:
            rows[family]["open"] += _open_rows(close, position)
    for restated in restatements:
        rows[members[restated.index_id][0]]["restatements"].append(_restatement_row(restated))
    unfinished = dict(sorted((unfinished | dict.fromkeys(lacking, "is being restated")).items()))
    caught_up = queries.caught_up(connection)
    return EndOfDay(
        day, dict(rows), unfinished, book.settings.simulated, caught_up, lateness(caught_up)
    )


def write_files(found: EndOfDay, folder: Path) -> Path:
    """Returns the manifest, which is there only while every file that it lists is."""
    files, listed = {}, []
    for family, kinds in sorted(found.rows.items()):
        for kind, rows in kinds.items():
            name = f"{found.date}_{_in_a_file_name(family)}_{kind}.csv"
            content = files[folder / name] = _csv(_COLUMNS[kind].split(), rows)
            facts = {"name": name, "family": family, "kind": kind, "rows": len(rows)}
            digest = hashlib.sha256(content).hexdigest()
            listed.append(facts | {"bytes": len(content), "sha256": digest})
    manifest = folder / f"{found.date}_manifest.json"
    document = {
        "format": _FORMAT,
        "version": 1,
        "date": found.date,
    }
    document["final"] = not (found.unfinished or found.lateness)
    document["caught_up"] = found.caught_up and rfc3339(found.caught_up)
    document |= {"simulated": found.is_simulated, "not_final": found.unfinished, "files": listed}
    files[manifest] = orjson.dumps(document, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE)
    try:
        write_together(files, replacing=_listed_in(manifest))
    except OSError as error:
        raise StreamcalcError(f"{folder}: cannot write there: {error.strerror}") from None
    return manifest


def _members(
    latest: Book, earlier: Iterator[Book], ids: set[str]
) -> dict[str, tuple[str, Published]]:
    """Each index as it was last defined, behind its family: the underlying that it rests on."""
    found: dict[str, tuple[str, Published]] = {}
    book: Book | None = latest
    while book:
        for index in book.published:
            family = book.calculated.get(index.underlying, index).underlying
            found.setdefault(index.id, (family, index))
        book = next(earlier, None) if ids - found.keys() else None
    if unknown := sorted(ids - found.keys()):
        raise StreamcalcError(f"the store has yet to read a book that defines {unknown[0]}")
    return found


def _level_row(close: StoredClose, index: Published) -> _Cells:
    figures = close.level, f"{close.published:f}", close.revision, close.stage, close.status
    return (
        close.date,
        as_text(index.id),
        index.currency,
        index.method,
        *figures,
        close.high,
        close.low,
    )


def _open_rows(close: StoredClose, position: Mapping[str, Any]) -> Iterator[_Cells]:
    heading = close.date, position["next_open"], as_text(close.index), close.level
    forwards = {forward["currency"]: forward for forward in position["forwards"]}
    for currency in sorted(forwards | position["weights"]):
        held = forwards.get(currency, {})
        terms = (held.get(name) for name in ("pair", "notional", "strike"))
        roll = position["next_roll"] if held else None
        yield *heading, currency, position["weights"].get(currency, 0.0), *terms, roll


def _restatement_row(row: Any) -> _Cells:
    change = "withdrawn" if row.revision is None else "restated"
    figures = row.revision, row.level, row.published, row.previous_level, row.basis_points
    return row.date, as_text(row.index_id), change, *figures, rfc3339(row.time), as_text(row.reason)


def _in_a_file_name(family: str) -> str:
    """Some systems forbid characters, and some ignore case. A digest keeps such names apart."""
    if re.fullmatch(rf"[A-Z0-9._-]{{1,{_LONGEST_FAMILY}}}", family):
        return family
    plain = re.sub(r"[^A-Za-z0-9._-]+", "-", family).strip("-.")[:_LONGEST_FAMILY]
    return f"{plain}~{hashlib.sha256(family.encode()).hexdigest()[:10]}"


def _csv(columns: Sequence[str], rows: Iterable[_Cells]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([columns, *rows])
    return text.getvalue().encode()


def _listed_in(manifest: Path) -> list[Path]:
    """The files of an earlier delivery of the day."""
    if not manifest.exists():
        return []
    try:
        document = orjson.loads(manifest.read_bytes())
        if document["format"] == _FORMAT:
            return [manifest.with_name(file["name"]) for file in document["files"]]
    except (ValueError, LookupError, TypeError):
        pass
    raise InputError(f"{manifest} is not from a delivery, and would be overwritten")
