"""What a series' name stands for: a symbol, an exchange rate however a vendor spells it, a rate."""

import re
import unicodedata
from collections.abc import Collection
from functools import lru_cache
from typing import NamedTuple

from streamcalc.inputs.tables.header import LayoutError
from streamcalc.market.currencies import TRADED, conventional_pair
from streamcalc.market.values import bare

_TENOR = r"(?P<tenor>\d{1,2}[WMY]|[OTS]/?N|SW|SPOT)"
_SOURCE = r"(?: [A-Z0-9]{3,4})?"  # such as BGN or CMPN
_BOTH = re.compile(
    rf"(?:[A-Z_]+:|FX|\^)?(?P<base>[A-Z]{{3}}) ?[/_.-]? ?(?P<counter>[A-Z]{{3}})[ :_]?{_TENOR}?"
    rf"(?P<vendor>=R?|{_SOURCE} CURNCY)?(?:=X|\.FOREX|:CUR| FWD| FORWARD| OUTRIGHT)?"
)
_ONE = re.compile(rf"(?P<code>[A-Z]{{3}}){_TENOR}?(?:=|{_SOURCE} CURNCY)")
_PER_DOLLAR = re.compile(r"(?P<counter>[A-Z]{3})=X")
_PER_BASE = (
    re.compile(r"(?P<counter>[A-Z]{3}) (?:PER |/ (?=1))(?:(?P<per>10*) ?)?(?P<base>[A-Z]{3})"),
    re.compile(r".*\b[DB]\.(?P<counter>[A-Z]{3})\.(?P<base>[A-Z]{3})\.[A-Z0-9.]+\)?"),  # SDMX
)
_PER_AUSTRALIAN_DOLLAR = re.compile(r"(?:A\$1=|FXR)(?P<counter>[A-Z]{3})")
# The Federal Reserve's H.10 release, as FRED and the Board name its series.
_H10 = re.compile(r"DEX(?P<counter>..)(?P<base>..)|(?:H10/H10/)?RXI(?P<us>\$US)?_N\.B\.(?P<of>..)")
_H10_COUNTRIES = {
    "US": "USD", "EU": "EUR", "UK": "GBP", "JP": "JPY", "JA": "JPY", "SZ": "CHF", "CA": "CAD",
    "AL": "AUD", "NZ": "NZD", "SD": "SEK", "NO": "NOK", "DN": "DKK", "HK": "HKD", "SI": "SGD",
    "CH": "CNY", "KO": "KRW", "TA": "TWD", "IN": "INR", "TH": "THB", "MA": "MYR", "BZ": "BRL",
    "MX": "MXN", "SF": "ZAR", "SL": "LKR",
}  # fmt: skip
_STATED_FX = re.compile(rf"([A-Z]{{3}})/?([A-Z]{{3}}):{_TENOR}(?P<points>:POINTS)?")
_STATED_RATE = re.compile(r"([A-Z]{3}):(CASH|2Y|PPP)(%?)")


class Name(NamedTuple):
    """`quantity` is the field that the series' numbers go in, once they are divided by `per`."""

    fields: tuple[tuple[str, str], ...]
    quantity: str
    per: int = 1

    @property
    def pair(self) -> str | None:
        return dict(self.fields).get("pair")

    def __str__(self) -> str:
        return ":".join(value for _, value in self.fields)


def of_pair(pair: str, tenor: str | None = None, in_points: bool = False, per: int = 1) -> Name:
    tenor = (tenor or "SPOT").replace("/", "")
    stated = () if tenor == "SPOT" else (("tenor", tenor),)
    return Name((("pair", pair), *stated), "points" if in_points and stated else "mid", per)


@lru_cache(maxsize=65536)
def name_of(text: str) -> Name:
    spelt = " ".join(unicodedata.normalize("NFKC", text[:200]).upper().split())
    if match := _STATED_RATE.fullmatch(spelt):
        fields = ("currency", match[1]), ("name", match[2].lower())
        return Name(fields, "rate", 100 if match[3] else 1)
    if match := _STATED_FX.fullmatch(spelt):
        return of_pair(match[1] + match[2], match["tenor"], bool(match["points"]))
    return _exchange_rate(spelt) or Name((("symbol", text),), "value")


def choose(wanted: Name, found: Collection[Name | None]) -> tuple[Name | None, Name]:
    """Which of a file's series NAME stands for, and what that is then called."""
    for name in found:
        if name and str(name).casefold() == str(wanted).casefold():
            return name, name._replace(
                fields=wanted.fields
            ) if wanted.quantity != "points" else wanted
    alike = [name for name in found if name and bare(str(name)) == bare(str(wanted))]
    found = alike if len(alike) == 1 else found
    if len(found) > 1:
        listed = ", ".join(map(str, list(found)[:8])) + (", ..." if len(found) > 8 else "")
        raise LayoutError(
            f"it holds several series ({listed}), and {wanted} is none of them. Give it without "
            "NAME=, or pick a column with --column HEADING."
        )
    only = next(iter(found), None)
    if only and only.pair and only.pair != wanted.pair:
        raise LayoutError(f"it says that it holds {only}, so it cannot be named {wanted}")
    return only, wanted._replace(per=max(wanted.per, only.per if only else 1))


def pair_in(file_name: str) -> str | None:
    words = re.findall("[A-Z]+", file_name.upper())
    return next((word for word in words if _are_traded(word[:3], word[3:])), None)


def _exchange_rate(spelt: str) -> Name | None:
    # A terminal's name for a forward stands for its points.
    if (match := _BOTH.fullmatch(spelt)) and _are_traded(match["base"], match["counter"]):
        return of_pair(match["base"] + match["counter"], match["tenor"], bool(match["vendor"]))
    if (match := _ONE.fullmatch(spelt)) and _are_traded("USD", match["code"]):
        return of_pair(conventional_pair(match["code"]), match["tenor"], in_points=True)
    base, counter, per = None, None, 1
    if match := _PER_DOLLAR.fullmatch(spelt):
        base, counter = "USD", match["counter"]
    elif match := _PER_AUSTRALIAN_DOLLAR.fullmatch(spelt):
        base, counter = "AUD", match["counter"]
    elif match := _PER_BASE[0].fullmatch(spelt) or _PER_BASE[1].fullmatch(spelt):
        base, counter, per = match["base"], match["counter"], int(match.groupdict().get("per") or 1)
    elif match := _H10.fullmatch(spelt):
        if match["of"]:
            sides = (match["of"], "US") if match["us"] else ("US", match["of"])
        else:
            sides = match["base"], match["counter"]
        base, counter = map(_H10_COUNTRIES.get, sides)
    return of_pair(f"{base}{counter}", per=per) if _are_traded(base, counter) else None


def _are_traded(base: str | None, counter: str | None) -> bool:
    return base in TRADED and counter in TRADED and base != counter
