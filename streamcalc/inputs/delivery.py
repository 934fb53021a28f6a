"""A record of the input, with its turn to be played."""

from typing import NamedTuple

from streamcalc.market.blocks import Place
from streamcalc.market.instants import Instant
from streamcalc.market.records import Record


class Delivery(NamedTuple):
    """Sorts by time, then by the order of the files and of their lines.

    `place` is the number of a reading and a line of it, negative where the newest comes first.
    """

    time: Instant
    place: Place
    order: int
    record: Record
    received: Instant | None
