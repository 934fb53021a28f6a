"""Drops, in a few array operations, the records of a frame that can make no difference to it."""

from collections.abc import Container

import numpy as np
from numpy.typing import NDArray

from streamcalc.market.blocks import Block
from streamcalc.market.fx import series_of
from streamcalc.market.mistakes import JumpLimits
from streamcalc.market.records import Quote, Tick
from streamcalc.market.values import LARGEST_NUMBER


def essentials(block: Block, limits: JumpLimits, untouched: Container[str]) -> Block:
    """`block` is in order, and lies within one frame and on one side of the fixing time.

    A series is calm if all its values are within the jump limit of each other. Its first two
    records then settle any jump into it, and its last is the mark. Any other series is kept whole,
    and so are forwards, the spot under each, and the series named in `untouched`.
    """
    rows, (time, code, value, *_) = np.arange(len(block)), block.columns
    size = int(code.max()) + 1
    low, high = np.full(size, LARGEST_NUMBER), np.full(size, -LARGEST_NUMBER)
    np.minimum.at(low, code, value)
    np.maximum.at(high, code, value)
    present = np.flatnonzero(low <= high)
    last, first, second = (np.zeros(size, np.intp) for _ in range(3))
    np.maximum.at(last, code, rows)
    first[:] = second[:] = last
    np.minimum.at(first, code, rows)
    rows[first[present]] = len(block)
    np.minimum.at(second, code, rows)

    models, names = block.catalogue.models, block.catalogue.names
    limit = np.full(size, -1.0)  # which no series is within
    spots: dict[str, list[int]] = {}
    forwards: dict[str, list[int]] = {}
    for each in present.tolist():
        model = models[each]
        if isinstance(model, Quote):
            kind = spots if model.tenor == "SPOT" else forwards
            kind.setdefault(series_of(model.pair), []).append(each)
        if names[each] not in untouched:
            if isinstance(model, Tick):
                limit[each] = limits.of_symbol(model.symbol)
            elif model.tenor == "SPOT":
                limit[each] = limits.of_pair(model.pair)
    for codes in spots.values():
        if len(codes) > 1:  # it is quoted both ways up
            limit[codes] = -1

    is_calm = (limit >= 0) & (high <= low * (1 + np.minimum(limit, 1e30)))
    is_calm &= (time[first] != time[second]) | (value[first] != value[second])
    keep = ~is_calm[code]
    keep[first[present]] = keep[second[present]] = keep[last[present]] = True
    for series in forwards.keys() & spots.keys():
        keep[_spots_under(block, forwards[series], spots[series])] = True
    return block[np.flatnonzero(keep)]


def _spots_under(block: Block, forwards: list[int], spots: list[int]) -> NDArray[np.intp]:
    spot_rows = np.flatnonzero(np.isin(block.code, spots))
    before = block.time[spot_rows].searchsorted(block.time[np.isin(block.code, forwards)], "right")
    return spot_rows[before[before > 0] - 1]
