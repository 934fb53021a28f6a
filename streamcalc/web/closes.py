"""An index's latest closes as its readers have had them, and what keeps it from the next."""

from typing import Any

from streamcalc.book.book import Published
from streamcalc.engine.closing.standing import Standing
from streamcalc.indices.equity.index import Variant
from streamcalc.web.views import ShownClose


def closes_of(index: Published, standing: Standing[Any]) -> list[ShownClose]:
    """Oldest first. An equity index also closes on its holidays, but publishes nothing."""
    place = index.place if isinstance(index, Variant) else 0
    return [
        ShownClose(each.date, each.levels[place], each.stage, each.fallbacks, each.fallback_count)
        for each in standing.recent
        if index.schedule.is_open(each.date)
    ]


def trouble_of(standing: Standing[Any]) -> str | None:
    if suspension := standing.suspension:
        return f"{suspension.cause.by} has suspended it: {suspension.cause.reason}"
    if standing.recalculation and not standing.is_stuck:
        return f"It is being calculated again from {standing.recalculation.since}."
    return standing.fault or (f"It lacks {'; '.join(standing.lacks)}." if standing.lacks else None)


def is_preliminary(index: Published, standing: Standing[Any]) -> bool:
    return bool((close := standing.preliminary) and index.schedule.is_open(close.date))
