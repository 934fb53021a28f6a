"""Decodes JSON records by the thousand.

It takes only what is plainly a sound tick or quote. All else is left to `decoding`, which alone
says what a record means and why one is rejected.
"""

import datetime as dt
import math
from collections.abc import Iterable, Sequence
from operator import attrgetter
from typing import Annotated, Any, Literal, TypeAlias

import msgspec
import numpy as np
from numpy.typing import NDArray

from streamcalc.errors import RecordError
from streamcalc.inputs import decoding
from streamcalc.market.blocks import UNLISTED, Block, Catalogue
from streamcalc.market.instants import MILLISECOND, SECOND
from streamcalc.market.records import Quote, Tenor, Tick
from streamcalc.market.values import EPOCH_RANGE, LARGEST_NUMBER, SMALLEST_PRICE

Floats: TypeAlias = NDArray[np.float64]
_Naming: TypeAlias = tuple[str | None, ...]

_MOST_REMEMBERED = 400_000
_EXACT_UNTIL = 4e9  # seconds. Until then, a float holds every microsecond.


class _Plain(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    time: Annotated[dt.datetime, msgspec.Meta(tz=True)] | int
    type: Literal["tick", "quote"] | None = None
    symbol: str | None = None
    pair: str | None = None
    tenor: Tenor | None = None
    value: float = math.nan
    mid: float = math.nan
    bid: float = math.nan
    ask: float = math.nan
    points: float = math.nan


_NOT_PLAIN = _Plain(dt.datetime.fromtimestamp(0, dt.UTC))
_NAMING = ("type", "symbol", "pair", "tenor")
_naming = attrgetter(*_NAMING)
_decode = msgspec.json.Decoder(_Plain).decode


class _Codes(dict[_Naming, int]):
    """The code of a series by the fields that name it. `decoding` is asked once about each."""

    def __init__(self, catalogue: Catalogue, quantities: Iterable[str]) -> None:
        self._catalogue = catalogue
        self._specimen = {"time": EPOCH_RANGE[0], **dict.fromkeys(quantities, 1)}

    def __missing__(self, naming: _Naming) -> int:
        code = UNLISTED
        try:
            named = {
                name: said for name, said in zip(_NAMING, naming, strict=True) if said is not None
            }
            record = decoding.decode(self._specimen | named)
            is_clear = ("symbol" in named) != ("pair" in named)
            if is_clear and isinstance(record, Tick | Quote):
                code = self._catalogue.code_of(record)
        except RecordError:
            pass
        if len(self) < _MOST_REMEMBERED:
            self[naming] = code
        return code


class BulkDecoder:
    def __init__(self, catalogue: Catalogue) -> None:
        self._catalogue = catalogue
        self._codes = _Codes(catalogue, ("value", "mid"))
        self._point_codes = _Codes(catalogue, ("points",))
        self._is_tick = np.zeros(0, bool)

    def decode(self, messages: Sequence[Any], source: int, lines: NDArray[np.int64]) -> Block:
        """A row for each message. One that is not plain has the code `UNLISTED`."""
        plain = _each_decoded(messages)
        code = np.fromiter(map(self._codes.__getitem__, map(_naming, plain)), np.int32, len(plain))
        is_tick = self._are_ticks(code)
        if is_tick.all() or not is_tick.any():
            value = _column(plain, "value" if is_tick.any() else "mid")
        else:
            value = np.where(is_tick, _column(plain, "value"), _column(plain, "mid"))
        is_sound = is_price(value)
        if (rest := np.flatnonzero(np.isnan(value) & (code != UNLISTED))).size:
            others = [plain[row] for row in rest.tolist()]
            bid, ask, points = (_column(others, name) for name in ("bid", "ask", "points"))
            in_pips = np.isnan(bid) & np.isnan(ask) & (abs(points) <= LARGEST_NUMBER)
            value[rest] = np.where(in_pips, points, (bid + ask) / 2)
            is_sound[rest] = in_pips | is_quote(bid, ask)
            code[rest[in_pips]] = [
                self._point_codes[_naming(plain[row])] for row in rest[in_pips].tolist()
            ]

        seconds = _seconds(plain)
        is_sound &= (seconds >= EPOCH_RANGE[0] * MILLISECOND / SECOND) & (seconds < _EXACT_UNTIL)
        code[~is_sound] = UNLISTED
        time = np.rint(np.where(is_sound, seconds, 0) * SECOND).astype(np.int64)
        return Block(
            self._catalogue, time, code, value, np.full(len(code), source, np.int32), lines
        )

    def _are_ticks(self, code: NDArray[np.int32]) -> NDArray[np.bool_]:
        models = self._catalogue.models
        if len(self._is_tick) <= len(models):  # with one more, for `UNLISTED`
            known = self._is_tick[:-1]
            new = [isinstance(model, Tick) for model in models[len(known) :]]
            self._is_tick = np.concatenate([known, np.array([*new, False])])
        return self._is_tick[code]


def is_price(value: Any) -> Any:
    """Of numpy's arrays and polars' columns alike."""
    return (value >= SMALLEST_PRICE) & (value <= LARGEST_NUMBER)


def is_quote(bid: Any, ask: Any) -> Any:
    return is_price(bid) & is_price(ask) & (bid <= ask)


def _each_decoded(messages: Sequence[Any]) -> list[_Plain]:
    plain: list[_Plain] = []
    decoded = map(_decode, messages)
    while len(plain) < len(messages):
        try:
            plain.extend(decoded)  # it keeps what it had added, and goes on after the failure
        except (msgspec.MsgspecError, TypeError, ValueError, RecursionError):
            plain.append(_NOT_PLAIN)
    return plain


def _column(plain: Sequence[_Plain], name: str) -> Floats:
    return np.fromiter(map(attrgetter(name), plain), np.float64, len(plain))


def _seconds(plain: Sequence[_Plain]) -> Floats:
    times = list(map(attrgetter("time"), plain))
    try:
        return np.fromiter(map(dt.datetime.timestamp, times), np.float64, len(times))
    except TypeError:  # some are epoch milliseconds
        latest = EPOCH_RANGE[1]
        return np.array(
            [max(0, min(t, latest)) / 1000 if type(t) is int else t.timestamp() for t in times]
        )
