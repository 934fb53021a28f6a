"""The kinds of value that a book's keys take."""

import re
from collections.abc import Callable
from datetime import date, datetime
from functools import partial
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field

from streamcalc.market import values
from streamcalc.market.records import Currency
from streamcalc.market.value_dates import FIRST_YEAR

LARGEST_HEDGE_RATIO = 5


def _name(name: str) -> str:
    if not name.isprintable():
        raise ValueError("must be printable text")
    if "\ufffd" in name:
        raise ValueError("is not in UTF-8. Save the book as UTF-8")
    return values.text({"it": name}, "it")


def _day(day: object) -> date:
    if isinstance(day, datetime):
        raise ValueError("must be a date with no time, like 2020-02-28")
    return values.day({"it": day}, "it")


def _threshold(threshold: object) -> float | bool:
    if threshold is False or (isinstance(threshold, float) and 0 < threshold < 1):
        return threshold
    raise ValueError("must be a fraction between 0 and 1, like 0.05 for 5%, or false for none")


def _hedge_ratio(ratio: object) -> float | dict[Currency, float]:
    if isinstance(ratio, dict):
        return {values.currency(code): _one_hedge_ratio(ratio[code]) for code in sorted(ratio)}
    return _one_hedge_ratio(ratio)


def _one_hedge_ratio(ratio: object) -> float:
    parsed = values.number(ratio, "it")
    if not 0 <= parsed <= LARGEST_HEDGE_RATIO:
        raise ValueError(f"must be from 0 to {LARGEST_HEDGE_RATIO}, where 1 is a full hedge")
    return parsed


def _mics(written: object) -> tuple[str, ...]:
    mics = written if isinstance(written, list | tuple) else [written]
    if not all(isinstance(mic, str) for mic in mics):
        raise ValueError('must be an exchange\'s MIC, like "XNYS", or a list of them')
    return tuple(sorted(set(map(str, mics))))


def _holidays_by_year(
    owner: str, example: str, code_of: Callable[[str], str], table: object
) -> dict[str, dict[int, tuple[date, ...]]]:
    """In one form, whatever the order in which they were written."""
    like = f"{{ {example} = {{ 2027 = [2027-02-08] }} }}"
    form = f"must list each {owner}'s holidays by year, like {like}"
    if not isinstance(table, dict) or not all(isinstance(t, dict) for t in table.values()):
        raise ValueError(form)
    listed: dict[str, dict[int, tuple[date, ...]]] = {}
    for code, years in table.items():
        for year, days in years.items():
            if not re.fullmatch(r"[0-9]{4}", str(year)) or not isinstance(days, list | tuple):
                raise ValueError(f"{form}, and {code}'s {values.shown(year)} is no such list")
            own = listed.setdefault(code_of(code), {})
            if int(year) in own:
                raise ValueError(f"it lists {code_of(code)} twice for {year}")
            own[int(year)] = tuple(sorted({_holiday(day, code, int(year)) for day in days}))
    return listed


def _holiday(written: object, code: str, year: int) -> date:
    try:
        day = _day(written)
    except ValueError as error:
        raise ValueError(f"in {code}'s {year}, {error}") from None
    if day.year != year:
        raise ValueError(f"{day} is among {code}'s holidays of {year}")
    if year < FIRST_YEAR:
        raise ValueError(f"{code}'s {day} is before {FIRST_YEAR}, when calendars start")
    return day


Name = Annotated[str, AfterValidator(_name)]
CurrencyCode = Annotated[str, AfterValidator(values.currency)]
Day = Annotated[date, BeforeValidator(_day)]
Level = Annotated[float, Field(strict=True, gt=0, le=values.LARGEST_NUMBER)]
Amount = Annotated[float, Field(strict=True, ge=-values.LARGEST_NUMBER, le=values.LARGEST_NUMBER)]
Share = Annotated[float, Field(strict=True, ge=0, lt=1)]
CurrencyWeights = Annotated[dict[str, float], BeforeValidator(values.currency_weights)]
Threshold = Annotated[float | bool, BeforeValidator(_threshold)]
HedgeRatio = Annotated[float | dict[str, float], BeforeValidator(_hedge_ratio)]
SettlementHolidays = Annotated[
    dict[str, dict[int, tuple[date, ...]]],
    BeforeValidator(partial(_holidays_by_year, "currency", "HKD", values.currency)),
]
ExchangeHolidays = Annotated[
    dict[str, dict[int, tuple[date, ...]]],
    BeforeValidator(partial(_holidays_by_year, "exchange", "XSHG", str.upper)),
]
Mics = Annotated[tuple[str, ...], BeforeValidator(_mics)]
