"""Dated records that stand in for those of the other inputs, at the times when those came."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

from streamcalc.errors import InputError
from streamcalc.market.blocks import Place
from streamcalc.market.day import subject_of
from streamcalc.market.instants import DAWN, Instant
from streamcalc.market.records import Dated

Subject: TypeAlias = tuple[dt.date, str, str]

MOST_FIXES = 500_000  # as they are held in memory


@dataclass(slots=True)
class Fix:
    record: Dated
    received: Instant | None
    place: Place
    matches: int = 0
    first_due: Instant = DAWN  # of the records that it stands in for


class Fixes:
    def __init__(self) -> None:
        self.replaced = 0  # records that had another value
        self._by_subject: dict[Subject, Fix] = {}

    def __iter__(self) -> Iterator[Fix]:
        return iter(self._by_subject.values())

    def __len__(self) -> int:
        return len(self._by_subject)

    def add(self, fix: Fix) -> None:
        """Of two on one subject, the later in the order of the files counts."""
        subject = subject_of(fix.record)
        if self._by_subject.setdefault(subject, fix).place < fix.place:
            self._by_subject[subject] = fix
        if len(self) > MOST_FIXES:
            raise InputError(f"there are over {MOST_FIXES:,} fixes. Give only those that differ.")

    def in_place_of(self, record: Dated, due: Instant) -> Dated:
        if not self._by_subject or (fix := self._by_subject.get(subject_of(record))) is None:
            return record
        fix.first_due = min(fix.first_due, due) if fix.matches else due
        fix.matches += 1
        self.replaced += fix.record != record
        return fix.record


def in_words(record: Dated) -> str:
    day, kind, name = subject_of(record)
    return f"the {kind} of {name.replace(':', ' ')} on {day}"
