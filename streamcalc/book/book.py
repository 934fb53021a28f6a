"""A book of indices."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import filterfalse
from typing import Any, TypeAlias

from streamcalc.book.settings import Settings
from streamcalc.indices.equity.index import EquityIndex, Variant
from streamcalc.indices.hedged.index import Index

Published: TypeAlias = Index[Any] | Variant


@dataclass(frozen=True)
class Book:
    """`indices` are the hedged ones. A share of a book calculates some series `unpublished`."""

    settings: Settings
    indices: tuple[Index[Any], ...]
    equity_indices: tuple[EquityIndex, ...] = ()
    unpublished: frozenset[str] = frozenset()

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
