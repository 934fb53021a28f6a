"""A calculator's state, and its stored form: named parts of JSON.

The part called `today` changes with every frame and is small. All the others change only when a day
closes or is corrected, or a notice comes, which `OpenDay.settled_at` tells, so a checkpoint can
leave them be.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from itertools import groupby
from typing import Any

import orjson
from pydantic import TypeAdapter

from streamcalc.book.book import Book
from streamcalc.engine.calculator import Calculator
from streamcalc.engine.closing.equity_standing import EquityStanding
from streamcalc.engine.closing.standing import Standing
from streamcalc.engine.state import CalculatorState, OpenDay
from streamcalc.indices.equity.member_lists import MemberLists
from streamcalc.indices.equity.notices import Notices
from streamcalc.market.day import MarketDay, Session
from streamcalc.stored.formats import CALCULATOR_STATE

TODAY = "today"


def save_today(state: CalculatorState) -> bytes:
    return b'{"version":%d,%s' % (
        CALCULATOR_STATE.version,
        _adapter(OpenDay).dump_json(state.today)[1:],
    )


def save_settled(state: CalculatorState, book: Book) -> dict[str, bytes]:
    parts = {f"day/{kept.date}": _adapter(Session).dump_json(kept) for kept in state.sessions}
    for month, days in groupby(state.archive, key=lambda day: f"{day.date:%Y-%m}"):
        parts[f"archive/{month}"] = _adapter(list[MarketDay]).dump_json(list(days))
    if state.floor is not None:
        parts["floor"] = _adapter(MarketDay).dump_json(state.floor)
    for index in book.indices:
        standing = state.standings[index.id]
        parts[f"index/{index.id}"] = _standing_adapter(index.state_type).dump_json(standing)
    lists = MemberLists()
    if state.notices != Notices():
        parts["diary"] = _adapter(Notices).dump_json(state.notices, context=lists)
    for name, equity in state.equities.items():
        parts[f"equity/{name}"] = _adapter(EquityStanding).dump_json(equity, context=lists)
    return parts | lists.parts


def save(state: CalculatorState, book: Book) -> dict[str, bytes]:
    return {TODAY: save_today(state), **save_settled(state, book)}


def taking_over(book: Book, parts: Mapping[str, bytes]) -> Calculator:
    """From the saved state of what may be another book. A new index catches up if it can."""
    state = restore(parts, book)
    state.today.must_catch_up = True
    return Calculator(book, state)


def restore(
    parts: Mapping[str, bytes], book: Book, name: str = "the stored state"
) -> CalculatorState:
    """The state of those of the book's indices that the parts hold."""
    if (version := orjson.loads(parts[TODAY])["version"]) != CALCULATOR_STATE.version:
        document = {"version": version, "parts": {n: orjson.loads(p) for n, p in parts.items()}}
        upgraded = CALCULATOR_STATE.upgraded(document, name)["parts"]
        parts = {part: orjson.dumps(content) for part, content in upgraded.items()}
    today: OpenDay = _adapter(OpenDay).validate_json(parts[TODAY])
    ids, lists = {index.id for index in book.indices}, MemberLists(parts)
    alerts = {name: raised for name, raised in today.alerts.items() if name in ids}
    days = sorted(name for name in parts if name.startswith("day/"))
    months = sorted(name for name in parts if name.startswith("archive/"))
    return CalculatorState(
        replace(today, alerts=alerts, unmarked=today.unmarked & ids),
        _adapter(MarketDay).validate_json(parts["floor"]) if "floor" in parts else None,
        [_adapter(Session).validate_json(parts[name]) for name in days],
        [day for name in months for day in _adapter(list[MarketDay]).validate_json(parts[name])],
        {
            index.id: _standing_adapter(index.state_type).validate_json(part)
            for index in book.indices
            if (part := parts.get(f"index/{index.id}"))
        },
        _adapter(Notices).validate_json(parts.get("diary", b"{}"), context=lists),
        {
            index.id: _adapter(EquityStanding).validate_json(part, context=lists)
            for index in book.equity_indices
            if (part := parts.get(f"equity/{index.id}"))
        },
    )


@cache
def _adapter(kind: type) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def _standing_adapter(state_type: type) -> TypeAdapter[Any]:
    return _adapter(Standing[state_type])  # type: ignore[valid-type]
