"""An index's latest closes as its readers have had them."""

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
