"""The hedging rulebooks. A new one is a new module and a line here."""

from typing import Any

from streamcalc.methods.bloomberg import BloombergForward
from streamcalc.methods.method import Index
from streamcalc.methods.morningstar import MorningstarDynamic
from streamcalc.methods.msci_adaptive import MsciAdaptive
from streamcalc.methods.msci_daily import MsciDaily
from streamcalc.methods.msci_monthly import MsciMonthly
from streamcalc.methods.stoxx import StoxxDaily, StoxxMonthly

METHODS: dict[str, type[Index[Any]]] = {
    "morningstar-dynamic": MorningstarDynamic,
    "msci-monthly": MsciMonthly,
    "msci-daily": MsciDaily,
    "msci-adaptive": MsciAdaptive,
    "stoxx-monthly": StoxxMonthly,
    "stoxx-daily": StoxxDaily,
    "bloomberg-forward": BloombergForward,
}
