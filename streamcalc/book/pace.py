"""How fast a long recalculation goes on a live service, so that it holds up no other level."""

from streamcalc.book.book import Book
from streamcalc.book.settings import duration
from streamcalc.market.instants import SECOND

_CLOSES_A_SECOND = 1_200  # about a third of what one core can make


def days_a_frame(book: Book, indices: int) -> int:
    closes = _CLOSES_A_SECOND * duration(book.settings.publish_every) // SECOND
    return max(closes // max(indices, 1), 1)
