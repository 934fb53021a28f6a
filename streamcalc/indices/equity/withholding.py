"""Withholding tax on dividends, by country of incorporation.

`withholding.csv` has the rates of Appendix V of the Bloomberg Global Equity Indices Methodology.
"""

import csv
import datetime as dt
from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from importlib.resources import files
from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict

from streamcalc.indices.keys import Day, Name


def _fraction(rate: object) -> float:
    if isinstance(rate, int | float) and not isinstance(rate, bool) and 0 <= rate < 1:
        return float(rate)
    raise ValueError("a rate is a fraction below 1, like 0.15 for 15%")


def country_code(country: str) -> str:
    """The two-letter form of a three-letter code, and anything else in capitals."""
    return _two_letter_codes().get(country.upper(), country.upper())


class TaxRate(BaseModel):
    """It holds for ex-dates from `since`, until a later one."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    country: Annotated[Name, AfterValidator(country_code)]
    rate: Annotated[float, BeforeValidator(_fraction)]
    reit_rate: Annotated[float, BeforeValidator(_fraction)] | None = None
    since: Day = dt.date.min


class Withholding:
    """A book's own rate beats a shipped one. The first shipped one also serves before its date."""

    def __init__(self, own: Iterable[TaxRate] = ()) -> None:
        self._own = _newest_first(own)

    def rate(self, country: str, is_reit: bool, day: dt.date) -> float | None:
        code = country_code(country)
        shipped = _shipped().get(code, [])
        in_force = (each for each in (*self._own.get(code, ()), *shipped) if each.since <= day)
        if (found := next(in_force, shipped[-1] if shipped else None)) is None:
            return None
        return found.reit_rate if is_reit and found.reit_rate is not None else found.rate


def _newest_first(rates: Iterable[TaxRate]) -> dict[str, list[TaxRate]]:
    by_country = defaultdict(list)
    for rate in sorted(rates, key=lambda rate: rate.since, reverse=True):
        by_country[rate.country].append(rate)
    return by_country


@cache
def _rows() -> list[dict[str, str]]:
    text = (
        files("streamcalc.indices.equity").joinpath("withholding.csv").read_text(encoding="utf-8")
    )
    return list(csv.DictReader(text.splitlines()))


@cache
def _two_letter_codes() -> dict[str, str]:
    return {row["alpha3"]: row["country"] for row in _rows()} | {"UK": "GB"}


@cache
def _shipped() -> dict[str, list[TaxRate]]:
    return _newest_first(
        TaxRate(
            country=row["country"],
            rate=float(f"{row['percent']}e-2"),
            reit_rate=float(f"{row['reit_percent']}e-2") if row["reit_percent"] else None,
            since=dt.date.fromisoformat(row["as_of"]),
        )
        for row in _rows()
    )
