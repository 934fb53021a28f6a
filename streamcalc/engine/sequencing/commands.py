"""Judges an operator's commands. Each gets a frame of its own, between the others."""

import datetime as dt
import hashlib
import heapq
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeAlias

from streamcalc.book.book import Book
from streamcalc.book.change import changes_between
from streamcalc.book.pace import days_a_frame
from streamcalc.errors import RecordError
from streamcalc.market.blocks import Place
from streamcalc.market.encoding import to_message
from streamcalc.market.instants import NEVER, Instant
from streamcalc.market.records import Command
from streamcalc.market.values import nearest, shown

# The book that an `apply` puts in place of another. It raises a `RecordError` if it cannot.
NextBook: TypeAlias = Callable[[Book, Command, dt.date], Book]


class Waiting(NamedTuple):
    due: Instant
    place: Place
    order: int
    command: Command


class CommandQueue:
    def __init__(self) -> None:
        self._waiting: list[Waiting] = []
        self._count = 0

    @property
    def next_due(self) -> Instant:
        return self._waiting[0].due if self._waiting else NEVER

    @property
    def is_restate_next(self) -> bool:
        return bool(self._waiting) and self._waiting[0].command.action == "restate"

    def add(self, command: Command, due: Instant, place: Place) -> None:
        self._count += 1
        heapq.heappush(self._waiting, Waiting(due, place, self._count, command))

    def take_next(self) -> Waiting:
        return heapq.heappop(self._waiting)


def identity_of(command: Command) -> str:
    """The same for a command that is delivered again."""
    if command.action == "apply":
        command = replace(command, content="")  # a frame does not hold it
    return hashlib.sha256(to_message(replace(command, is_paced=False))).hexdigest()[:16]


def check_command(command: Command, book: Book, open_day: dt.date) -> None:
    if not book.named_by(command.index):
        meant = nearest(command.index, [index.id for index in book.published])
        raise RecordError("unknown_index", f"the book has no index {shown(command.index)}.{meant}")
    if command.since and command.since > open_day:
        raise RecordError("future", f"it restates from {command.since}, and {open_day} is open")


def frames_needed(command: Command, old: Book, new: Book, open_day: dt.date) -> int:
    """For a paced recalculation to catch up, which in a quiet market nothing else would cut."""
    if command.since:
        since, count = command.since, len(new.with_those_on_top(new.named_by(command.index)))
    else:
        changes = changes_between(old, new, open_day) if old is not new else []
        since, count = min((each.since for each in changes), default=open_day), len(changes)
    earliest = max(since, min(index.base_date for index in new.definitions))
    return (open_day - earliest).days // days_a_frame(new, count) + 1 if command.is_paced else 0
