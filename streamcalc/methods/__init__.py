"""The hedging rulebooks. A new one is a new module and a line here."""

from typing import Any

from streamcalc.methods.method import Index
from streamcalc.methods.morningstar import MorningstarDynamic
from streamcalc.methods.msci_monthly import MsciMonthly

METHODS: dict[str, type[Index[Any]]] = {
    "morningstar-dynamic": MorningstarDynamic,
    "msci-monthly": MsciMonthly,
}
