"""Finds records with no `received` that lose to another file's, as a file of fixes would."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

from streamcalc.inputs.delivery import Delivery
from streamcalc.inputs.fixes import Subject
from streamcalc.inputs.spill import Spill
from streamcalc.market.blocks import Place
from streamcalc.market.day import subject_of
from streamcalc.market.records import Dated


class Override(NamedTuple):
    record: Dated
    loser: Place
    winner: Place


class Overrides:
    """It only notes which files have which days, so most inputs need no second look."""

    def __init__(self) -> None:
        self._stamped: dict[tuple[dt.date, str], set[int]] = defaultdict(set)
        self._unstamped: dict[tuple[dt.date, str], set[int]] = defaultdict(set)

    def add(self, record: Dated, is_stamped: bool, reading: int) -> None:
        (self._stamped if is_stamped else self._unstamped)[record.date, record.type].add(reading)

    def among(self, deliveries: Iterable[Delivery]) -> Iterator[Override]:
        shared = self._stamped.keys() & self._unstamped.keys()
        contested = {key for key in shared if len(self._stamped[key] | self._unstamped[key]) > 1}
        if not contested:
            return
        with closing(Spill[tuple[Subject, Delivery]]()) as by_subject:
            for each in deliveries:
                record = each.record
                if isinstance(record, Dated) and (record.date, record.type) in contested:
                    by_subject.add((subject_of(record), each))
            for _, group in groupby(by_subject, itemgetter(0)):
                yield from _of_one_subject(each for _, each in group)


def _of_one_subject(deliveries: Iterable[Delivery]) -> Iterator[Override]:
    standing: Delivery | None = None  # a record with no `received` whose value is in force
    for each in deliveries:
        if each.received is None:
            # A repeat in a second file takes nothing from the first.
            standing = standing if standing and standing.record == each.record else each
        elif standing and standing.record != each.record:
            if standing.place[0] != each.place[0] and isinstance(each.record, Dated):
                yield Override(each.record, standing.place, each.place)
            standing = None
