"""Says when each row of a table is: on a day, or at an instant."""

import datetime as dt
import re
from collections.abc import Iterator
from functools import cached_property

from streamcalc.errors import RecordError
from streamcalc.inputs.tables.clock_change import RepeatedHours, is_repeated
from streamcalc.inputs.tables.columns import NAMING
from streamcalc.inputs.tables.grid import Line
from streamcalc.inputs.tables.layout import Layout, Strand
from streamcalc.inputs.tables.spelling import Spelling
from streamcalc.inputs.tables.stamps import looks_like_clock
from streamcalc.inputs.tables.words import says_utc, zone_named_in
from streamcalc.market.values import shown

_DIGITS = re.compile(r"\d{1,6}|\d{9}")


class Times:
    def __init__(
        self, layout: Layout, strand: Strand, spelling: Spelling, zone: dt.tzinfo | None
    ) -> None:
        self._spelling = spelling
        self._date, self._time, self._zone = map(strand.columns.get, ("date", "time", "zone"))
        self._naming = [strand.columns[r] for r in (*NAMING, "tenor") if r in strand.columns]
        self._is_own = layout.is_own
        headings = layout.header.headings
        own = [headings[n] for n in (self._date, self._time) if n is not None and headings[n:]]
        self.is_utc = any(map(says_utc, own))
        self.zone = dt.UTC if self.is_utc else zone
        named = [each for each in map(zone_named_in, own) if each and zone and not self.is_utc]
        self.assumed = [
            f"Its header says {each}, and its times are taken in {zone}." for each in named
        ]
        self._year_and_month = [strand.columns[r] for r in ("year", "month") if r in strand.columns]

    def of(self, row: Line) -> dt.date:
        """A `datetime` for a live row. It is left with no zone if it cannot be given one."""
        cell, is_own_time = self._cell(row)
        if not cell:
            raise RecordError("missing_field", "it has neither a time nor a date")
        if (stamp := self._spelling.stamp(cell)) is None:
            kind = "time" if is_own_time or ":" in cell else "date"
            raise RecordError("bad_time", f"{shown(cell)} is not a {kind}")
        if not isinstance(stamp, dt.datetime):
            return stamp
        if stamp.time() == dt.time.min and not is_own_time and self._are_all_midnights:
            return stamp.date()
        if stamp.tzinfo or self.zone is None:
            return stamp
        if self.is_utc:
            self._spelling.settled["zone"] = "times are in UTC, as the header says"
        else:
            self._spelling.settled["zone"] = f"times are in {self.zone}, by --tz"
        if is_repeated(stamp, self.zone):
            return self._repeated_hours.place(row.number, self._series(row), stamp)
        return stamp

    def has_stamp(self, row: Line) -> bool:
        """Whether it tries to have one, as a title or a footnote does not."""
        cell = self._cell(row)[0]
        return bool(re.match(r"\d[\d/.:\-T Z+?]*$|\d{4}-", cell) or self._spelling.stamp(cell))

    def _cell(self, row: Line) -> tuple[str, bool]:
        """The date and time as one text, and whether that is the `time` of our own layout."""
        date = "" if self._date is None else row.cell(self._date)
        time = "" if self._time is None else row.cell(self._time)
        if self._year_and_month and date:
            date = "/".join([*map(row.cell, self._year_and_month), date])
        is_own_time = False
        if not time:
            cell = date
        elif date and looks_like_clock(time):
            cell = f"{date.removesuffix(' 00:00:00')} {time}"
        elif date and _DIGITS.fullmatch(time):
            cell = f"{date.removesuffix(' 00:00:00')} {time.zfill(self._clock_digits)}"
        else:
            cell, is_own_time = time, self._is_own
        if self._zone is not None and ":" in cell and not cell.endswith("Z") and "+" not in cell:
            cell = f"{cell} {row.cell(self._zone)}".strip()
        return cell, is_own_time

    def _series(self, row: Line) -> tuple[str, ...]:
        return tuple(map(row.cell, self._naming))

    def _moments(self) -> Iterator[tuple[Line, dt.datetime]]:
        for row in self._spelling.body():
            if isinstance(stamp := self._spelling.stamp(self._cell(row)[0]), dt.datetime):
                yield row, stamp

    @cached_property
    def _are_all_midnights(self) -> bool:
        """That is how spreadsheets and data frames write dates."""
        return all(moment.time() == dt.time.min for _, moment in self._moments())

    @cached_property
    def _clock_digits(self) -> int:
        """93000 has lost its leading zero, and 930 may have lost one or three."""
        assert self._time is not None
        cells = (row.cell(self._time) for row in self._spelling.body())
        return 6 if any(len(cell) > 4 and cell.isdigit() for cell in cells) else 4

    @cached_property
    def _repeated_hours(self) -> RepeatedHours:
        assert self.zone is not None
        local = ((r.number, self._series(r), at) for r, at in self._moments() if not at.tzinfo)
        return RepeatedHours(local, self.zone)
