"""The unit of work that the sequencer hands to the calculators."""

import datetime as dt
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from streamcalc.market.instants import Instant
from streamcalc.market.records import Dated, Quote, Tick


@dataclass(frozen=True, slots=True)
class Frame:
    """What changed in the market since the frame before.

    A frame is cut either at a publication time or, with `closes`, at the end of `day`. Its ticks
    and quotes all belong to `day`, and the quotes are in time order, a spot before a forward of the
    same time. A dated record is the day's own, in its closing frame, or else a correction.
    """

    number: int
    time: Instant
    day: dt.date
    closes: bool = False
    ticks: tuple[Tick, ...] = ()
    quotes: tuple[Quote, ...] = ()
    dated: tuple[Annotated[Dated, Field(discriminator="type")], ...] = ()
