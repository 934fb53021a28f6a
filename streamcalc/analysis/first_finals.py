"""Picks out the close that counts as a day's own: neither a preliminary one nor a restatement."""

from collections.abc import Iterable
from datetime import date

from streamcalc.book.book import Book
from streamcalc.engine.published import OfficialClose


class FirstFinals:
    def __init__(self, book: Book) -> None:
        self._has_stages = book.settings.final_by is not None
        self._last: dict[str, date] = {}

    def among(self, closes: Iterable[OfficialClose]) -> list[OfficialClose]:
        """It goes by the date, as the preliminary close may be from before a saved state."""
        firsts = []
        for close in closes:
            self._has_stages |= close.stage != "final"  # an `apply` may bring them in
            is_new = close.stage == "final" and close.date > self._last.get(close.index, date.min)
            if is_new and (self._has_stages or not close.revision):
                self._last[close.index] = close.date
                firsts.append(close)
        return firsts
