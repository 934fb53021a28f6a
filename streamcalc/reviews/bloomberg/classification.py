"""One country for each company: section 2.3."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from streamcalc.errors import RecordError
from streamcalc.market.values import bare, shown
from streamcalc.reviews.bloomberg import markets
from streamcalc.reviews.universe import Universe

_CHINESE_SEATS = markets.HAVENS | {"CN", "HK"}
_HONG_KONG_SEATS = markets.HAVENS | {"HK"}
_SHARE_TYPES = {"h": "H", "redchip": "red chip", "a": "A", "b": "B", "other": ""}


class Profile(NamedTuple):
    """Of a company's primary line. What is not known is empty."""

    listing: str
    incorporation: str
    domicile: str = ""
    revenue: str = ""
    stated_risk: str = ""
    reporting_currency: str = ""
    share_type: str = ""
    is_on_connect: bool = False
    override: str = ""

    @property
    def risk(self) -> str:
        """As stated, or else by the glossary's ten points."""
        points: Counter[str] = Counter()
        domicile = self.domicile or (
            "" if self.incorporation in markets.HAVENS else self.incorporation
        )
        for country, score in (domicile, 4), (self.listing, 3), (self.revenue, 2):
            points[country] += score * bool(country)
        for country in points.keys() & markets.MARKETS.keys():
            points[country] += markets.MARKETS[country].currency == self.reporting_currency
        return self.stated_risk or max(points, key=lambda c: (points[c], c == domicile))


def classify(company: Profile) -> str | None:
    """The rules overlap, so their order matters. None is left to discretion."""
    listing, seat, risk = company.listing, company.incorporation, company.risk
    is_h, is_red = company.share_type == "H", company.share_type == "red chip"
    earns_locally = company.revenue in ("HK", "MO")
    if company.override:
        return company.override
    if listing == "HK" and seat in _CHINESE_SEATS:
        is_mainland = company.revenue == company.domicile == "CN"
        if is_h or (not earns_locally if is_red else is_mainland):
            return "CN"
    if company.is_on_connect and company.share_type == "A":
        return "CN"
    if listing not in ("CN", "HK") and seat in _CHINESE_SEATS and risk == "CN":
        return "CN"
    may_be_local = listing == "HK" and seat in _HONG_KONG_SEATS and company.domicile != "CN"
    if may_be_local and (earns_locally or (not is_red and risk != "CN")):
        return "HK"
    if listing == seat or seat in markets.HAVENS:
        return listing
    return risk if risk in markets.TAKES_FOREIGN_LISTINGS else None


def classify_all(universe: Universe, listings: list[str], exchanges: list[str]) -> list[str | None]:
    """By row. A company goes by its primary line, or else by its largest."""
    sheet = universe.sheet
    profiles = list(
        zip(
            listings,
            universe.incorporation,
            *(universe.countries_in(f"{each}_country") for each in ("domicile", "revenue", "risk")),
            sheet.parsed("reporting_currency", str.upper, ""),
            sheet.parsed("share_type", _share_type, ""),
            [code in markets.STOCK_CONNECT for code in exchanges],
            overrides := universe.countries_in("country_override"),
            strict=True,
        )
    )
    found = {profile: classify(Profile(*profile)) for profile in set(profiles)}
    sizes, companies = universe.shares * universe.dollar_prices, universe.companies
    order = np.lexsort((sizes, sheet.flags("primary"), np.array(overrides) != "", companies))
    leaders = order[np.bincount(companies).cumsum() - 1]
    return [found[profiles[row]] for row in leaders[companies].tolist()]


def _share_type(cell: str) -> str:
    word = bare(cell).removesuffix("s").removesuffix("share").removeprefix("china")
    if word not in _SHARE_TYPES:
        raise RecordError("bad_field", f"share_type is H, red chip, A, B or other: {shown(cell)}")
    return _SHARE_TYPES[word]
