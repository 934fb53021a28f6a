"""Writes a first book for some files, with comments on what was guessed."""

import datetime as dt
import re
from collections import Counter
from collections.abc import Iterator

import orjson

from streamcalc.analysis.survey import Span, Survey, day_of
from streamcalc.errors import InputError
from streamcalc.indices.equity.ledger import currency_and_scale
from streamcalc.indices.hedged import METHODS
from streamcalc.market.calendar import weekday_on_or_after
from streamcalc.market.fx import Points, Rate, Rates, series_of
from streamcalc.market.records import Currency, Fixing, Members, Quote, Weights

_MOST_INDICES = 50
_HOMES = ("EUR", "USD", "GBP", "CHF", "JPY")
_WELL_KNOWN = {
    "USD": "SPX GSPC SP500 SPY US500 NDX IXIC DJI DJIA RUT WORLD ACWI EAFE",
    "EUR": "DAX GDAXI SX5E STOXX50E SXXP CAC FCHI AEX IBEX",
    "JPY": "N225 NKY NIKKEI NIKKEI225 TOPIX TPX",
    "GBP": "FTSE UKX FTSE100",
    "CHF": "SMI SSMI",
    "HKD": "HSI",
    "AUD": "AXJO AS51",
    "CAD": "GSPTSE SPTSX",
}
_OPENING = """\
# A starter book. Read each line that is marked CHECK, then run `streamcalc check` on this file
# and the same input.

[book]
publish_every = "1s"                 # between indicative levels
day_ends = "17:00 America/New_York"
fixing_time = "16:00 Europe/London"  # the last quote by then stands in for a missing fixing
"""


def starter_book(survey: Survey, home: Currency | None, method: str, undated: dt.date) -> str:
    """Weights dated `undated` had no date of their own, and go into the book itself."""
    market = _Market(survey.spans)
    if not market.prices:
        raise InputError(
            "the input has no closes or ticks of an index. Add its file, as NAME=FILE if it does "
            "not name its series."
        )
    symbols = sorted(market.prices.keys() - market.members)
    tables = ["\n".join(market.equity_index(each, home, method)) for each in market.lists.values()]
    tables += ["\n".join(market.index(s, home, method, undated)) for s in symbols[:_MOST_INDICES]]
    if more := len(symbols[_MOST_INDICES:]):
        tables.append(f"# The input has {more:,} more symbols.")
    return "\n".join([_OPENING, "\n\n".join(tables), ""])


class _Market:
    """What the files have, and from when."""

    def __init__(self, spans: list[Span]) -> None:
        self.prices: dict[str, dt.date] = {}
        self._ends: dict[str, dt.date] = {}
        self._weights: dict[str, Weights] = {}
        self._starts: dict[str, dt.date] = {}
        self.lists: dict[str, Members] = {}  # the first of each index
        self.members: set[str] = set()
        spots, points = {}, {}
        for span in sorted(spans, key=lambda span: day_of(span.first), reverse=True):
            first = span.first
            if isinstance(first, Weights):
                self._weights[first.symbol] = first
            elif isinstance(first, Members) and isinstance(span.last, Members):
                self.lists[first.index] = first
                self.members.update(each.symbol for each in (*first.members, *span.last.members))
            elif isinstance(first, Quote | Fixing):
                self._starts[series := series_of(first.pair, first.tenor)] = day_of(first)
                if first.tenor == "SPOT":
                    spots[series] = Rate(first.pair, 1)
                else:
                    points[series] = Points(first.pair, 0)
            elif span.kind in ("tick", "close"):
                self.prices[span.name] = day_of(first)
                self._ends[span.name] = max(
                    day_of(span.last), self._ends.get(span.name, dt.date.min)
                )
        self._rates = Rates(spots, points)
        self._currencies = {code for series in spots for code in (series[:3], series[3:6])}

    def equity_index(self, listed: Members, home: Currency | None, method: str) -> Iterator[str]:
        """With a hedged index on top."""
        counts = Counter(currency_and_scale(member.currency)[0] for member in listed.members)
        into = home or next(code for code in _HOMES if set(counts) != {code})
        used = (s for code in counts for s in self._rates.series(into, code, METHODS[method].tenor))
        starts = [listed.date, *map(self._starts.__getitem__, used)]
        starts += (self.prices.get(member.symbol, listed.date) for member in listed.members)
        currency = _line("currency", _quoted(into), f"{'' if home else 'CHECK: '}of its levels")
        common = currency, f"base_date = {weekday_on_or_after(max(starts))}", "base_level = 1000"
        yield from ("[[equity_index]]", f"id = {_quoted(listed.index)}", *common, "")
        yield from ("[[index]]", f"id = {_quoted(f'{listed.index[:190]}-HEDGED')}")
        yield from (f"method = {_quoted(method)}", f"underlying = {_quoted(f'{listed.index}.NTR')}")
        yield from common

    def index(
        self, symbol: str, home: Currency | None, method: str, undated: dt.date
    ) -> Iterator[str]:
        weights = self._weights.get(symbol)
        quoted_in, why = self._currency_of(symbol, weights, home)
        others = [*(c for c in _HOMES if c in self._currencies), *sorted(self._currencies), *_HOMES]
        into = home or next(code for code in others if code != quoted_in)
        tenor = METHODS[method].tenor
        starts, lacks = [self.prices[symbol]], []
        for currency in sorted({quoted_in, *(weights.weights if weights else ())} - {into}):
            used = self._rates.series(into, currency, tenor)
            starts += (self._starts[series] for series in used)
            if not any(series.endswith(tenor) for series in used):
                lacks.append(f"{into}{currency} {tenor if used else f'SPOT and {tenor}'}")
        if weights and weights.date != undated:
            starts.append(weights.date)

        yield "[[index]]"
        yield f"id = {_quoted(f'{symbol[:190]}-{into}')}"
        yield _line("method", _quoted(method), f"or {', '.join(m for m in METHODS if m != method)}")
        yield _line("currency", _quoted(into), f"{'' if home else 'CHECK: '}hedged into")
        yield f"underlying = {_quoted(symbol)}"
        yield _line("underlying_currency", _quoted(quoted_in), f"CHECK: its own currency, {why}")
        base_date = str(weekday_on_or_after(max(starts)))
        yield _line("base_date", base_date, "the first day on which its inputs have all begun")
        yield "base_level = 1000"
        yield _line("holidays", "[]", "days on which it is not calculated")
        if weights and weights.date == undated:
            listed = ", ".join(f"{code} = {share:.6f}" for code, share in weights.weights.items())
            yield "# From a file with no date, which a replay then does not need."
            yield f"weights = {{ {listed} }}"
        elif not weights:
            yield f"# weights = {{ {quoted_in} = 1 }}  # if it is exposed to several currencies"
        if max(starts) > self._ends[symbol]:
            yield f"# CHECK: its prices end on {self._ends[symbol]}, before its other inputs begin."
        if lacks:
            yield f"# CHECK: it will wait until the input has {', '.join(lacks)}."

    def _currency_of(
        self, symbol: str, weights: Weights | None, home: Currency | None
    ) -> tuple[Currency, str]:
        words = re.findall("[A-Z0-9]+", symbol.upper())
        for word in reversed(words):
            if word in self._currencies:
                return word, "guessed from its name"
        for code, names in _WELL_KNOWN.items():
            if words and (words[0] in names.split() or "".join(words) in names.split()):
                return code, "guessed from its name"
        if weights:
            return max(weights.weights, key=weights.weights.__getitem__), "guessed from its weights"
        candidates = sorted(self._currencies - {home}, key=lambda code: (code != "USD", code))
        return [*candidates, "USD"][0], "which the files do not say"


def _quoted(text: str) -> str:
    """A JSON string is a TOML string."""
    return orjson.dumps(text).decode()


def _line(key: str, value: str, comment: str) -> str:
    return f"{f'{key} = {value}':<35}  # {comment}"
