"""Gives each column of a table its role, by its heading and by what is under it."""

import difflib
import re
from collections import defaultdict
from collections.abc import Collection, Iterable

from streamcalc.inputs.decoding import TYPES
from streamcalc.inputs.tables.header import Header, LayoutError
from streamcalc.inputs.tables.names import name_of
from streamcalc.inputs.tables.stamps import looks_like_clock, looks_like_stamp
from streamcalc.inputs.tables.words import PRICES, role_of
from streamcalc.market.values import shown

WHEN = ("date", "time", "zone")
NAMING = ("symbol", "pair", "base", "counter")

_TENOR = re.compile(r"(?i)spot|\d{1,2}[WMY]|[OTS]/?N")
_RATE_NAMES = ("cash", "2y", "ppp")


class Columns:
    """`by_role` has each role's columns with the best heading first. The rest are `unknown`."""

    def __init__(self, header: Header) -> None:
        self.header = header
        self.by_role: dict[str, list[int]] = defaultdict(list)
        self.unknown: list[int] = []
        ranked = [(role_of(heading), column) for column, heading in enumerate(header.headings)]
        for found, column in sorted(ranked, key=lambda each: (each[0] or ("", 0))[1]):
            if found and self._bears_out(found[0], column):
                self.by_role[found[0]].append(column)
            elif header.headings[column]:
                self.unknown.append(column)
        self._find_stamps()
        self._find_names()

    def first(self, roles: Iterable[str]) -> dict[str, int]:
        return {role: self.by_role[role][0] for role in roles if self.by_role[role]}

    def best(self, role: str) -> list[int]:
        """All the columns that have the role's best heading."""
        headings, columns = self.header.headings, self.by_role[role]
        if len(columns) < 2:
            return columns
        return [n for n in columns if role_of(headings[n]) == role_of(headings[columns[0]])]

    def when_for(self, column: int) -> dict[str, int]:
        """Tables that are set side by side each have their own dates, on their left."""
        when = {
            role: max((n for n in best if n < column), default=best[0])
            for role in WHEN
            if (best := self.best(role))
        }
        is_in_parts = "date" in when and self.header.headings[when["date"]].lower() == "day"
        return when | self.first(("year", "month") if is_in_parts else ())

    def refuse_near_misses(self, used: Collection[int]) -> None:
        """Other columns are ignored, but ignoring one of these would change the numbers."""
        header = self.header
        unused = [n for n in range(len(header.headings)) if n not in used][:200]
        for column in unused:
            heading, cells = header.headings[column], header.cells(column)
            for role in "tenor", "received":
                is_near = difflib.get_close_matches(heading[:20].lower(), [role], cutoff=0.7)
                is_like = role == "tenor" and cells and all(map(_TENOR.fullmatch, cells))
                if not self.by_role[role] and (is_near or (is_like and not self.by_role["bar"])):
                    raise LayoutError(f"unknown column {shown(heading)}. Did you mean {role}?")

        keys = list(self.first((*WHEN, *NAMING, "tenor", "currency")).values())
        is_named = bool(self.first(NAMING))
        for column in unused:
            if header.has_numbers(column) or (
                is_named and role_of(header.headings[column]) is None
            ):
                continue
            seen: dict[tuple[str, ...], str] = {}
            others = {
                row.cell(column)
                for row in header.sample
                if seen.setdefault(tuple(map(row.cell, keys)), row.cell(column)) != row.cell(column)
            }
            if others and 2 * len(seen) <= len(header.sample) + 1:
                raise LayoutError(
                    f"the column {shown(header.headings[column])} seems to tell several series "
                    "apart. Head it symbol or pair, or save each series in its own file."
                )

    def _bears_out(self, role: str, column: int) -> bool:
        cells = self.header.cells(column)
        if role == "type":
            return not cells or any(cell.lower() in TYPES for cell in cells)
        if role == "symbol" and self.header.headings[column].lower() == "index":
            return not cells or not self.header.has_numbers(column)
        if role == "units":
            return all(re.fullmatch("10*", cell) for cell in cells[:20])
        if role in ("base", "counter"):
            return all(len(cell) == 3 for cell in cells[:5])
        return column != self.header.stamp_column or role in (*WHEN, "received", "value_date")

    def _find_stamps(self) -> None:
        header, roles = self.header, self.by_role
        stamps = header.stamp_column
        if stamps is None:
            return
        roles["date"].sort(key=lambda n: not any(map(looks_like_stamp, header.cells(n)[:5])))
        if not roles["date"] and not roles["time"]:
            roles["date"].append(stamps)
            self.unknown = [column for column in self.unknown if column != stamps]
        # A date with no heading may have its time of day beside it.
        clocks = header.cells(stamps + 1)[:5]
        if not roles["time"] and clocks and all(map(looks_like_clock, clocks)):
            roles["time"].append(stamps + 1)
        elif roles["time"] and not roles["date"] and stamps not in roles["time"]:
            roles["date"] += [stamps] * all(map(looks_like_clock, header.cells(roles["time"][0])))

    def _find_names(self) -> None:
        header, roles = self.header, self.by_role
        for column in roles["currency"][:1]:
            if (cells := header.cells(column)) and all(name_of(cell).pair for cell in cells[:5]):
                roles["pair"].append(roles["currency"].pop(0))
            elif roles["base"] and not roles["counter"]:
                roles["counter"].append(roles["currency"].pop(0))
        if not (roles["base"] and roles["counter"]):
            roles["base"], roles["counter"] = [], []
        for column in roles["name"][:1]:
            is_of_rates = any(cell.lower() in _RATE_NAMES for cell in header.cells(column))
            if not (is_of_rates or (roles["currency"] and roles["rate"])):
                roles["name"] = []
                if not self.first(NAMING) and self.first(PRICES):
                    roles["symbol"].append(column)
