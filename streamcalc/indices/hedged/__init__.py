"""The hedging rulebooks. A new one is a new module and a line here."""

from typing import Any

from streamcalc.indices.hedged.bloomberg import BloombergForward
from streamcalc.indices.hedged.index import Index
from streamcalc.indices.hedged.morningstar import MorningstarDynamic
from streamcalc.indices.hedged.msci_adaptive import MsciAdaptive
from streamcalc.indices.hedged.msci_daily import MsciDaily
from streamcalc.indices.hedged.msci_monthly import MsciMonthly
from streamcalc.indices.hedged.stoxx import StoxxDaily, StoxxMonthly

METHODS: dict[str, type[Index[Any]]] = {
    "morningstar-dynamic": MorningstarDynamic,
    "msci-monthly": MsciMonthly,
    "msci-daily": MsciDaily,
    "msci-adaptive": MsciAdaptive,
    "stoxx-monthly": StoxxMonthly,
    "stoxx-daily": StoxxDaily,
    "bloomberg-forward": BloombergForward,
}
