"""What is simulated: the currencies, the underlyings and the book."""

import math
import string
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import islice, product

from streamcalc.indices.hedged import METHODS
from streamcalc.market.currencies import TRADED
from streamcalc.market.records import Currency

_HOMES = 4  # the book hedges into the first few currencies
_WIDEST_BASKET = 10


@dataclass(frozen=True, slots=True)
class Underlying:
    """A basket of the equity markets of `currencies`. It is quoted in the first."""

    symbol: str
    currencies: tuple[Currency, ...]


@dataclass(frozen=True)
class Scenario:
    indices: int = 7
    currencies: int = 5
    underlyings: int | None = None
    days: int = 25
    ticks: int = 288  # of each series, a day
    seed: int = 1
    crash_day: int | None = None
    base_date: date = date(2024, 1, 31)
    methods: tuple[str, ...] = tuple(METHODS)
    stocks: int = 0
    equity_indices: int = 1  # if there are stocks

    @property
    def equity_ids(self) -> list[str]:
        return [f"SIM-EQUITY-{n}" for n in range(1, self.equity_indices + 1) if self.stocks]

    @cached_property
    def currency_codes(self) -> list[Currency]:
        letters = map("".join, product(reversed(string.ascii_uppercase), repeat=3))
        made_up = (code for code in letters if code not in TRADED)
        return [*TRADED, *islice(made_up, max(self.currencies - len(TRADED), 0))][: self.currencies]

    @cached_property
    def baskets(self) -> list[Underlying]:
        """The world first, then single markets and regions by turns."""
        codes = self.currency_codes
        baskets = [Underlying("SIM-WORLD", tuple(codes))]
        for number in range(1, self.underlyings or math.ceil(self.indices / len(self.methods))):
            width = 1 if number % 2 else 2 + number // 2 % (_WIDEST_BASKET - 1)
            members = (codes[(number + 1 + step) % len(codes)] for step in range(width))
            baskets.append(Underlying(f"SIM-{number}", tuple(dict.fromkeys(members))))
        return baskets

    def book(self) -> str:
        """The book, as TOML."""
        interval = 86_400_000 // self.ticks
        every = f"{interval // 1000}s" if interval >= 1000 else "1s"
        settings = f'[book]\nsimulated = true\npublish_every = "{every}"\n'
        tables = [f"# A book for a simulated market.\n{settings}"]
        methods, base = self.methods, f"base_date = {self.base_date}\nbase_level = 1000\n"
        for number in range(self.indices):
            pair, turn = divmod(number, len(methods))
            lap, place = divmod(pair, len(self.baskets))
            basket = self.baskets[place]
            homes = [code for code in self.currency_codes if code != basket.currencies[0]][:_HOMES]
            home = homes[(place + lap) % len(homes)]
            series = f"-{lap // len(homes) + 1}" if lap >= len(homes) else ""
            tables.append(
                "[[index]]\n"
                f'id = "{basket.symbol}-{home}-{_label(methods[turn])}{series}"\n'
                f'method = "{methods[turn]}"\n'
                f'currency = "{home}"\n'
                f'underlying = "{basket.symbol}"\n'
                f'underlying_currency = "{basket.currencies[0]}"\n{base}'
            )
        for number, name in enumerate(self.equity_ids):
            method, home = methods[number % len(methods)], self.currency_codes[1]
            tables.append(f'[[equity_index]]\nid = "{name}"\ncurrency = "USD"\n{base}')
            tables.append(
                f'[[index]]\nid = "{name}-{home}-{_label(method)}"\nmethod = "{method}"\n'
                f'currency = "{home}"\nunderlying = "{name}.NTR"\n{base}'
            )
        return "\n".join(tables)


def _label(method: str) -> str:
    return method.removeprefix("morningstar-").upper()
