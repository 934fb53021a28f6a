"""Which changes of a book its stored state can bear."""

from collections.abc import Container, Iterable, Iterator
from datetime import date
from typing import Any

from streamcalc.book.book import Book
from streamcalc.errors import InputError
from streamcalc.indices.equity.index import EquityIndex
from streamcalc.indices.hedged.index import Index
from streamcalc.indices.scheduled import Scheduled
from streamcalc.market.calendar import ONE_DAY, WEEKDAYS
from streamcalc.market.day import DAYS_KEPT

_FIXED_SETTINGS = ("day_ends", "fixing_time")
_FREE_KEYS = ("decimals", "early_closes", "exchange", "awaits")
_EQUITY_KEYS = ("currency", "base_date", "base_level")
_CALENDAR_KEYS = ("holidays", "calendar", "roll_dates", "exclude_from")
_MOST_LISTED = 20
_RESTS = "and its state rests on that. Put it back, or define the changed index under a new id."


def check_change(
    old: Book, new: Book, open_day: date | None, used_ids: Container[str] = ()
) -> None:
    """Raises an `InputError` if `new` contradicts what was calculated before `open_day`."""
    if open_day is None:
        return
    problems = [
        f"[book] {key} was {getattr(old.settings, key)!r}, and cannot change. Put it back, or "
        "calculate the book afresh from its history."
        for key in _FIXED_SETTINGS
        if getattr(old.settings, key) != getattr(new.settings, key)
    ]
    moved = {*old.settings.fixing_holidays} ^ {*new.settings.fixing_holidays}
    if settled := [day for day in moved if _first_kept(open_day) <= day < open_day]:
        problems.append(
            f"[book] fixing_holidays cannot change for {min(settled)}, which has ended."
        )
    before = {index.id: index for index in old.indices}
    for index in new.indices:
        if (was := before.get(index.id)) is None or was.base_date >= open_day:
            found = list(_problems_of_new(was, index, open_day, used_ids))
        else:
            found = list(_problems_of_running(was, index, open_day))
            was_calculated = index.underlying in old.calculated
            if was_calculated != (index.underlying in new.calculated):
                source = "an equity index" if was_calculated else "the input"
                found.append(f"{index.underlying} came from {source}, {_RESTS}")
        problems += [f"index {index.id!r}: {problem}" for problem in found]
    problems += _problems_of_equities(old, new, open_day, used_ids)
    if problems:
        listed = "".join(f"\n  {problem}" for problem in problems[:_MOST_LISTED])
        raise InputError(f"the book contradicts the stored state:{listed}")


def _problems_of_equities(
    old: Book, new: Book, open_day: date, used_ids: Container[str]
) -> Iterator[str]:
    before = {index.id: index for index in old.equity_indices}
    for index in new.equity_indices:
        if (was := before.get(index.id)) is None or was.base_date >= open_day:
            found = list(_problems_of_new(was, index, open_day, used_ids))
        else:
            keys = (key for key in _EQUITY_KEYS if getattr(was, key) != getattr(index, key))
            found = [f"{key} was {getattr(was, key)}, {_RESTS}" for key in keys]
            found += _problems_of_holidays(was, index, open_day)
            found += _problems_of_tax(was, index, open_day)
        yield from (f"equity index {index.id!r}: {problem}" for problem in found)


def _problems_of_tax(was: EquityIndex, index: EquityIndex, open_day: date) -> Iterator[str]:
    """A country that had no rate may be given one from any date."""
    for rate in sorted({*was.withholding} ^ {*index.withholding}, key=lambda rate: rate.country):
        had_one = was.tax.rate(rate.country, False, open_day) is not None
        if had_one and rate.since <= open_day:
            yield f"{rate.country}'s withholding can change only after {open_day}, by `since`."


def _problems_of_new(
    was: object, index: Index[Any] | EquityIndex, open_day: date, used_ids: Container[str]
) -> Iterator[str]:
    earliest = WEEKDAYS.day_before(open_day, DAYS_KEPT - 1)  # its base date may need its eve too
    if was is None and index.id in used_ids and index.base_date < open_day:
        yield "an earlier index had this id, and its closes are published. Choose another."
    elif was != index and index.base_date < earliest:
        yield (
            f"it is new, and the market is kept only from {earliest}. Give it a base_date from "
            "then on, or calculate the book afresh from its history."
        )


def _problems_of_running(was: Index[Any], index: Index[Any], open_day: date) -> Iterator[str]:
    old, new = was.model_dump(mode="json"), index.model_dump(mode="json")
    for key in ["method"] if was.method != index.method else new:
        if old[key] != new[key] and key not in (*_FREE_KEYS, *_CALENDAR_KEYS):
            yield f"{key} was {old[key]!r}, {_RESTS}"

    today = was.schedule.day_after(open_day - ONE_DAY)
    for currency, since in sorted(was.exclude_from.items() ^ index.exclude_from.items()):
        if since < today:
            yield f"exclude_from can change only from {today} on, and {currency} has {since}."
    moved = {*was.roll_dates} ^ {*index.roll_dates}
    roll = was.schedule.period(today)[1]
    if problems := list(_problems_of_holidays(was, index, today, moved)):
        yield from problems
    elif was.schedule.period(today) != index.schedule.period(today) and not was.schedule.lacks_for(
        roll
    ):
        yield (
            f"its forwards run to {roll}, so that roll cannot move. Keep it, or define the changed "
            "index under a new id."
        )


def _problems_of_holidays(
    was: Scheduled, index: Scheduled, today: date, rolls: Iterable[date] = ()
) -> Iterator[str]:
    """A calendar may differ on days that are long gone, or that the old one did not know."""
    typed = {*was.holidays} ^ {*index.holidays}
    moved = [
        day
        for day in was.schedule.holidays ^ index.schedule.holidays
        if (day in typed or day >= _first_kept(today)) and not was.schedule.lacks_for(day)
    ]
    if (first := min([*moved, *rolls], default=date.max)) <= today:
        yield f"holidays and roll_dates can change only after {today}, and {first} has."


def _first_kept(open_day: date) -> date:
    return WEEKDAYS.day_before(open_day, DAYS_KEPT)
