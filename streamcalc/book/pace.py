"""How fast a long recalculation goes on a live service, so that it holds up no other level."""

from streamcalc.book.book import Book
from streamcalc.book.settings import duration
from streamcalc.market.instants import SECOND

_CLOSES_A_SECOND = 1_400  # about half of what one core can make
_UNDERLYINGS_A_CLOSE = 50  # reading so many from an archived day takes as long as a close


def days_a_frame(book: Book, indices: int) -> int:
    closes = _CLOSES_A_SECOND * duration(book.settings.publish_every) // SECOND
    reading = len(book.whole.underlyings) // _UNDERLYINGS_A_CLOSE
    return max(closes // max(indices + reading, 1), 1)
