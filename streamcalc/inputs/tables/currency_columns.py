"""A central bank's table, whose columns are currencies and whose base goes without saying."""

import re
from collections.abc import Callable, Mapping
from statistics import median

from streamcalc.inputs.tables.header import Header, LayoutError
from streamcalc.inputs.tables.names import Name, of_pair
from streamcalc.inputs.tables.numbers import roughly
from streamcalc.market.arithmetic import ordered_sum
from streamcalc.market.currencies import TRADED, conventional_pair, is_plausible

_HEADING = re.compile(
    r"(?:(?P<before>10*) ?)?(?P<code>[A-Za-z]{3}|(?i:euro))(?: ?\(?(?P<after>10*)\)?)?"
)


class CurrencyColumns:
    def __init__(self, header: Header, columns: list[int]) -> None:
        matches = {column: _HEADING.fullmatch(header.headings[column]) for column in columns}
        found = {column: match for column, match in matches.items() if match}
        self.codes = {n: m["code"].upper()[:3].replace("YEN", "JPY") for n, m in found.items()}
        self._units = {n: int(m["before"] or m["after"] or 0) for n, m in found.items()}
        self._typical = {
            column: median(numbers)
            for column in found
            if (numbers := [n for cell in header.cells(column)[:20] if (n := roughly(cell))])
        }
        traded = sum(code in TRADED for code in self.codes.values())
        self.is_one = 2 * traded > len(columns)

    @property
    def are_weights(self) -> bool:
        total = ordered_sum(self._typical.values())
        return 0.2 < total <= 1.1 or 20 < total <= 110

    def names(self, base: str | None) -> tuple[Mapping[int, Name], str]:
        """Each column's pair, and in words what was taken for granted."""
        codes = set(self.codes.values())
        base = base or next((self.codes[n] for n, rate in self._typical.items() if rate == 1), None)
        if any(self.codes[n] == base and rate != 1 for n, rate in self._typical.items()):
            raise LayoutError(f"it has rates of {base}, so it cannot be against {base}")
        if base:
            bases = [base]
        elif "USD" in codes:
            bases = ["EUR"] if "EUR" not in codes and len(codes) > 1 else []
        else:
            bases = [code for code in ("USD", "EUR") if code not in codes]
        fitting = [
            (names, words)
            for each in bases
            for words, pair_of in self._ways(each, is_stated=bool(base))
            if self._fits(names := self._named(each, pair_of))
        ]
        if fitting and (base or all(names == fitting[0][0] for names, _ in fitting)):
            return fitting[0]
        if base:
            raise LayoutError(f"its numbers are not likely rates of those currencies to {base}")
        raise LayoutError(
            "its columns are currencies, and it does not say against which. Name that, as in "
            "EUR=FILE for so many units to the euro, or head each column with its pair."
        )

    def of_rates(self, wanted: Name) -> dict[int, Name]:
        """The column of an interest rate's currency."""
        currency = dict(wanted.fields)["currency"]
        if currency not in self.codes.values():
            raise LayoutError(f"it has no column {currency}")
        return {column: wanted for column, code in self.codes.items() if code == currency}

    def _ways(self, base: str, is_stated: bool) -> list[tuple[str, Callable[[str], str]]]:
        per_base = f"units of each currency for one {base}", lambda code: base + code
        in_base = f"each currency's price in {base}", lambda code: code + base
        if any(self._units.values()):  # "100 JPY" can only head a price
            return [in_base]
        if base == "USD":
            return [
                per_base,
                ("rates against USD, as dealers quote each", conventional_pair),
                in_base,
            ]
        return [per_base, in_base] if is_stated else [per_base]

    def _named(self, base: str, pair_of: Callable[[str], str]) -> dict[int, Name]:
        return {
            column: of_pair(pair_of(code), per=self._units[column] or 1)
            for column, code in self.codes.items()
            if code != base
        }

    def _fits(self, names: Mapping[int, Name]) -> bool:
        verdicts = [
            is_plausible(name.pair or "", self._typical[column] / name.per)
            for column, name in names.items()
            if column in self._typical
        ]
        return 10 * verdicts.count(False) <= verdicts.count(True)
