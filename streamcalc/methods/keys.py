"""The kinds of value that a book's keys take."""

from datetime import date, datetime
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field

from streamcalc.market import codec, values
from streamcalc.market.records import Currency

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


Name = Annotated[str, AfterValidator(_name)]
CurrencyCode = Annotated[str, AfterValidator(values.currency)]
Day = Annotated[date, BeforeValidator(_day)]
Level = Annotated[float, Field(strict=True, gt=0, le=values.LARGEST_NUMBER)]
Amount = Annotated[float, Field(strict=True, ge=-values.LARGEST_NUMBER, le=values.LARGEST_NUMBER)]
Share = Annotated[float, Field(strict=True, ge=0, lt=1)]
CurrencyWeights = Annotated[dict[str, float], BeforeValidator(codec.currency_weights)]
Threshold = Annotated[float | bool, BeforeValidator(_threshold)]
HedgeRatio = Annotated[float | dict[str, float], BeforeValidator(_hedge_ratio)]
