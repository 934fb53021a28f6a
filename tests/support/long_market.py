"""Three months of official figures that drift, for what reaches back beyond the recent days."""

import math
from dataclasses import replace
from datetime import date

from streamcalc.market.calendar import weekdays_from
from tests.support.playing import closes, fixing, member, members

DAYS = [str(day) for day in weekdays_from(date(2024, 1, 31), date(2024, 4, 30))]


def market(first=DAYS[0], last=DAYS[-1]):
    records = [members(DAYS[0], member("A"), member("B", 200))] * (first == DAYS[0])
    for number, day in enumerate(DAYS):
        spot = round(1.1 + 0.02 * math.sin(number / 3), 5)
        prices = {"SPX": 100 + 9 * math.sin(number / 2), "A": 100.0 + number, "B": 50 - number / 4}
        if first <= day <= last:
            records += [*closes(day, **prices), fixing(day, spot)]
            records += (
                fixing(day, 15, tenor="1M", in_pips=True),
                fixing(day, 1, tenor="TN", in_pips=True),
            )
    return records


def spoilt(records, day, kind, factor, **fields):
    """The records with one of them wrong, and the right one."""
    (right,) = (
        each
        for each in records
        if (str(each.date), each.type) == (day, kind)
        and all(getattr(each, name) == value for name, value in fields.items())
    )
    wrong = replace(right, value=right.value * factor)
    return [wrong if each is right else each for each in records], right
