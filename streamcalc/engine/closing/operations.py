"""What an operator's command, or a change of book, does to the indices that it names."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from streamcalc.book.book import Book
from streamcalc.book.change import IndexChange
from streamcalc.book.pace import days_a_frame
from streamcalc.engine.closing.book_closes import BookCloses
from streamcalc.engine.closing.closer import Closer, Closing
from streamcalc.engine.closing.input_keys import Corrections
from streamcalc.engine.closing.recalculation import asked_for, attribute, take_corrections
from streamcalc.engine.closing.standing import (
    Cause,
    PublishedClose,
    Recalculation,
    Standing,
    Suspension,
)
from streamcalc.engine.published import Reject
from streamcalc.errors import RecordError
from streamcalc.indices.equity.index import EquityIndex
from streamcalc.market.encoding import to_message
from streamcalc.market.history import days_in
from streamcalc.market.records import Command


def obey(command: Command, book: Book, closes: BookCloses, closing: Closing) -> None:
    """It only marks an index for a recalculation, which `BookCloses.catch_up` then does."""
    if command.action == "history":
        _take_history(command, closes, closing)
    elif command.action == "restate":
        _restate(command, book, closes, closing)
    elif command.action != "apply":
        for closer in _own(book.whole.named_by(command.index), closes):
            first_event, change = len(closing.output.events), _CHANGES[command.action]
            closes.put(closer, change(closer, closes.standing(closer), command, closing))
            attribute(closing.output.events[first_event:], Cause(command.by, command.reason))
        closes.follow_equities(closing)


def follow_changes(
    changes: list[IndexChange], book: Book, closes: BookCloses, command: Command | None, frame: int
) -> None:
    pace = days_a_frame(book, len(changes)) if command and command.is_paced else None
    cause = Cause(command.by, command.reason) if command else None
    for change in changes:
        for closer in _own([change.index], closes):
            standing = closes.standing(closer)
            is_mended, is_afresh = change.kind == "mended", change.kind in ("added", "redefined")
            job = Recalculation(change.since, is_mended, is_afresh, cause, pace, frame)
            if inherited := closes.reclaim(closer):
                final = tuple(each for each in inherited if each.stage == "final")
                preliminary = None if len(final) == len(inherited) else inherited[-1]
                since = min(change.since, inherited[0].date)
                until = final[-1].date if final else since - dt.timedelta(days=1)
                job = replace(
                    job, since=since, inherited=final, until=until, preliminary=preliminary
                )
                closes.put(closer, replace(standing, recalculation=job))
            else:
                closes.put(closer, asked_for(standing, job))


def _restate(command: Command, book: Book, closes: BookCloses, closing: Closing) -> None:
    assert command.since
    named = book.whole.with_those_on_top(book.whole.named_by(command.index))
    pace = days_a_frame(book, len(named)) if command.is_paced else None
    cause = Cause(command.by, command.reason)
    job = Recalculation(
        command.since, command.closes_stand, False, cause, pace, closing.frame, is_restate=True
    )
    refused: set[str] = set()
    for closer in _own(named, closes):
        standing, underlying = closes.standing(closer), getattr(closer.index, "underlying", "")
        if underlying in refused:
            continue
        if closer.can_go_back_to(standing, command.since):
            closes.put(closer, asked_for(standing, job))
            continue
        variants = closer.index.variants if isinstance(closer.index, EquityIndex) else ()
        refused.update(variant.id for variant in variants)
        if any(place == 0 for place, _ in closer.announcers(command.since, closing.time)):
            earliest = closer.earliest_restatable(standing)
            why = f"{closer.id} can be calculated again only from {earliest}"
            why = why if earliest else f"{closer.id} needs `apply --history`"
            error = RecordError("not_kept", f"{command.since} is not kept: {why}")
            closing.output.rejects.append(Reject.of(error, "a command", to_message(command)))


def _suspended(
    closer: Closer[Any, Any], standing: Standing[Any], command: Command, closing: Closing
) -> Standing[Any]:
    if standing.suspension:
        return standing
    why = f"{command.by} has suspended it: {command.reason}"
    closer.tell_status(closing.open_day, "suspended", why, closing)
    cause = Cause(command.by, command.reason)
    return replace(standing, suspension=Suspension(cause, closing.open_day))


def _resumed(
    closer: Closer[Any, Any], standing: Standing[Any], command: Command, closing: Closing
) -> Standing[Any]:
    if not (suspension := standing.suspension):
        return standing
    why = f"{command.by} has resumed it: {command.reason}"
    closer.tell_status(closing.open_day, "resumed", why, closing)
    # The corrections that came meanwhile are no later for its having been suspended.
    then, late = replace(closing, open_day=suspension.since), Corrections(suspension.late)
    standing = take_corrections(closer, replace(standing, suspension=None), late, then)
    if standing.recalculation:
        return standing
    cause = Cause(command.by, command.reason)
    job = Recalculation(closing.open_day, cause=cause, has_begun=True)
    return replace(standing, recalculation=job)


_CHANGES = {"suspend": _suspended, "resume": _resumed}


def _take_history(command: Command, closes: BookCloses, closing: Closing) -> None:
    history = days_in(command.content)
    closes.days.take_history([day.recorded for day in history], closing.open_day)
    closes.notices.take_history(notice for day in history for notice in day.notices)
    for closer in closes.closers():
        standing = closes.standing(closer)
        for day in (each for each in history if standing.closed and each.date <= standing.closed):
            found = [day.closes[name] for name in closer.series if name in day.closes]
            is_known = next(closer.kept_closes(standing, day.date, day.date), None)
            if len(found) == len(closer.series) and not is_known:
                levels, revision = tuple(each.level for each in found), found[0].revision
                closer.keep(
                    PublishedClose(day.date, None, levels, (), 0, revision, is_imported=True)
                )


def _own(indices: Any, closes: BookCloses) -> Iterator[Closer[Any, Any]]:
    for index in indices:
        closers = closes.equities if isinstance(index, EquityIndex) else closes.hedged
        if index.id in closers:
            yield closers[index.id]
