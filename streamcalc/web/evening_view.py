"""One day's closes across the book, with what most needs attention first."""

from collections import Counter
from dataclasses import replace
from typing import get_args

from streamcalc.analysis.ailments import trouble_of
from streamcalc.book.book import Published
from streamcalc.engine.calculator import Calculator
from streamcalc.engine.evening import CloseProgress, Day, Evening, Progress, day_at, evening_of
from streamcalc.indices.equity.close import MOST_NAMED
from streamcalc.market.instants import Instant, rfc3339
from streamcalc.web.closes import closes_of
from streamcalc.web.views import AwaitedFigure, EveningPage, EveningRow

_STAGES: tuple[Progress, ...] = get_args(Progress)  # the most pressing first
_MOST_AWAITED = 5


class EveningView:
    """It takes a pass over the book, so it is made when asked for, and kept while it holds."""

    def __init__(self, words: dict[str, str]) -> None:
        self._words = words  # by which each index is found
        self._as_of: object = None
        self._made: dict[Day, tuple[EveningPage, list[str]]] = {}

    def find(
        self, calculator: Calculator, now: Instant, day: Day | None, search: str
    ) -> EveningPage:
        """Only `indices` is narrowed by the search."""
        today = calculator.state.today
        has_begun = today.marking.session is not None
        as_of = calculator, has_begun, today.cursor.settled_at, len(today.figures.official)
        if as_of != self._as_of:
            self._as_of, self._made = as_of, {}
        day = day or day_at(calculator, now)
        if day not in self._made:
            page = _page(calculator, day, evening_of(calculator, now, day))
            self._made[day] = page, [self._words_of(row) for row in page.indices]
        (page, texts), words = self._made[day], search.casefold().split()
        rows = zip(page.indices, texts, strict=True)
        return replace(page, indices=tuple(r for r, text in rows if all(w in text for w in words)))

    def _words_of(self, row: EveningRow) -> str:
        return " ".join((self._words[row.index], row.stage, *row.awaits)).casefold()


def _page(calculator: Calculator, day: Day, evening: Evening | None) -> EveningPage:
    counts = dict.fromkeys(_STAGES, 0)
    if evening is None:
        return EveningPage(day, None, None, None, counts, (), ())
    indices = {index.id: index for index in calculator.book.published}
    ends = rfc3339(calculator.timetable.end_of(evening.date))
    deadline = None if evening.deadline is None else rfc3339(evening.deadline)

    def row_of(index: Published, progress: CloseProgress) -> EveningRow:
        standing = calculator.closes.standing_of(index)
        close = next((c for c in closes_of(index, standing) if c.date == evening.date), None)
        is_coming = progress.stage in ("preliminary", "open")
        return EveningRow(
            *(index.id, index.method, index.currency, index.decimals),
            stage=progress.stage,
            awaits=progress.awaits,
            until=(deadline if close or progress.awaits else ends) if is_coming else None,
            close=close,
            trouble=trouble_of(standing) if progress.stage == "stopped" else None,
        )

    rows = sorted((row_of(indices[each.index], each) for each in evening.indices), key=_urgency)
    for row in rows:
        counts[row.stage] += 1
    awaited = Counter(figure for row in rows for figure in row.awaits[:MOST_NAMED])
    most = tuple(AwaitedFigure(*each) for each in awaited.most_common(_MOST_AWAITED))
    return EveningPage(day, evening.date, ends, deadline, counts, most, tuple(rows))


def _urgency(row: EveningRow) -> tuple[int, bool]:
    is_plain = not (row.awaits or (row.close and row.close.fallbacks))
    return _STAGES.index(row.stage), is_plain
