"""Which late official records concern an index."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

from streamcalc.indices.hedged.index import Index
from streamcalc.indices.hedged.step import Hedge
from streamcalc.market.day import MarketDay, subject_of
from streamcalc.market.fx import series_of
from streamcalc.market.records import Action, Close, Dated, Fixing, Members, ReferenceRate, Weights

InputKey: TypeAlias = tuple[str, str]  # the kind of an input, and its name
News: TypeAlias = tuple[Dated, Dated | None]  # a record, and the one that it replaces


@dataclass(frozen=True, slots=True)
class Correction:
    record: Dated
    replaced: Dated | None

    def __str__(self) -> str:
        day, kind, name = subject_of(record := self.record)
        if isinstance(record, Fixing):
            name = f"{record.pair} {record.tenor}"
        was = f", not {_figure(self.replaced)}" if self.replaced else ""
        return f"the {name.replace(':', ' ')} {kind} of {day} is {_figure(record)}{was}"


class Corrections:
    def __init__(self, news: Iterable[News]) -> None:
        self._about: dict[InputKey, list[Correction]] = defaultdict(list)
        for record, replaced in news:
            self._about[_key_of(record)].append(Correction(record, replaced))

    def concerning(
        self, index: Index[Any], states: Iterable[Hedge], days: Iterable[MarketDay]
    ) -> list[Correction]:
        """Those that are inputs of the index, if it holds these states on these days."""
        found = self.about(inputs_of(index, states, days))
        return [each for each in found if not _is_unused(each.record, index)]

    def about(self, inputs: set[InputKey]) -> list[Correction]:
        return [
            each
            for input_key in sorted(inputs & self._about.keys())
            for each in self._about[input_key]
        ]


def inputs_of(
    index: Index[Any], states: Iterable[Hedge], days: Iterable[MarketDay]
) -> set[InputKey]:
    exposure = index.exposure
    foreign = {held.currency for state in states for held in state.forwards}
    inputs = {("symbol", exposure.symbol), ("rate", exposure.home)}
    for market in days:
        foreign |= index.hedged(exposure.weights_on(market), index.base_date).keys()
        series = market.fixings.series(exposure.home, exposure.quoted_in)
        for currency in foreign:
            series += market.fixings.series(exposure.home, currency, index.tenor)
        inputs.update(("fx", each) for each in series)
    inputs.update(("rate", currency) for currency in foreign)
    return inputs


def _key_of(record: Dated) -> InputKey:
    match record:
        case Fixing():
            return "fx", series_of(record.pair, record.tenor)
        case ReferenceRate():
            return "rate", record.currency
        case Members():
            return "members", record.index
        case _:
            return "symbol", record.symbol


def _is_unused(record: Dated, index: Index[Any]) -> bool:
    if isinstance(record, Action):
        return True
    if not isinstance(record, ReferenceRate) or index.has_signals:
        return False
    return not (index.holds_cash and record.name == "cash" and record.currency == index.currency)


def _figure(record: Dated) -> str:
    match record:
        case Close():
            return f"{record.value}"
        case Fixing():
            return f"{record.value}{' points' if record.in_pips else ''}"
        case Weights():
            return " ".join(f"{currency} {weight}" for currency, weight in record.weights.items())
        case ReferenceRate():
            return f"{record.rate}"
        case Members():
            return f"a list of {len(record.members):,}"
        case Action():
            figures = {"amount": record.amount, "ratio": record.ratio}
            given = " and ".join(f"{name} {value}" for name, value in figures.items() if value)
            return "cancelled" if record.cancelled else given or "in force"
