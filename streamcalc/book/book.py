"""A book of indices."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import filterfalse
from typing import Any, TypeAlias

from streamcalc.book.settings import Settings
from streamcalc.indices.equity.index import EquityIndex, Variant
from streamcalc.indices.hedged.index import Index
from streamcalc.market.exchanges import ExchangeCalendar, Feed, Mic

Published: TypeAlias = Index[Any] | Variant


@dataclass(frozen=True)
class Book:
    """`indices` are the hedged ones. A share of a book calculates some series `unpublished`."""

    settings: Settings
    indices: tuple[Index[Any], ...]
    equity_indices: tuple[EquityIndex, ...] = ()
    unpublished: frozenset[str] = frozenset()
    calendars: dict[Mic, ExchangeCalendar] = field(default_factory=dict)  # as they were resolved
    feeds: frozenset[Feed] = frozenset()  # of the hedged indices in every share

    @property
    def definitions(self) -> tuple[EquityIndex | Index[Any], ...]:
        return (*self.equity_indices, *self.indices)

    @cached_property
    def exchanges(self) -> dict[Mic, ExchangeCalendar]:
        return {mic: self.with_listed_holidays(each) for mic, each in self.calendars.items()}

    def with_listed_holidays(self, calendar: ExchangeCalendar) -> ExchangeCalendar:
        return calendar.with_listed(self.settings.exchange_holidays.get(calendar.mic, {}))

    @cached_property
    def calculated(self) -> dict[str, Variant]:
        return {each.id: each for index in self.equity_indices for each in index.variants}

    @cached_property
    def published(self) -> tuple[Published, ...]:
        variants = (each for each in self.calculated.values() if each.id not in self.unpublished)
        return (*variants, *self.indices)

    @property
    def underlyings(self) -> set[str]:
        """The symbols that the input must price. An equity index's id stands for its members."""
        symbols = {index.underlying for index in self.indices}.difference(self.calculated)
        return symbols | {index.id for index in self.equity_indices}

    def share(self, is_own: Callable[[str], bool]) -> "Book":
        """It keeps every equity index, so that no hedged index waits for another share."""
        return replace(
            self,
            indices=tuple(index for index in self.indices if is_own(index.id)),
            unpublished=frozenset(filterfalse(is_own, self.calculated)),
        )
