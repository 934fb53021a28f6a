"""What a book should say of when its indices close, in sentences."""

import datetime as dt
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from streamcalc.analysis.supply import Definition, Supplies, Supply
from streamcalc.book.book import Book
from streamcalc.indices.hedged.index import Index
from streamcalc.indices.scheduled import Awaited
from streamcalc.market.calendar import months_after
from streamcalc.market.exchanges import ExchangeCalendar, Exchanges

FIGURES: dict[Awaited, str] = {
    "close": "official close",
    "spot": "spot fixing",
    "forward": "forward fixing",
    "weights": "weights",
    "rate": "cash rate",
}
_DAYS_SHOWN = 5
_MONTHS_OF_ROLLS, _MONTHS_OF_NOTICE = 12, 4
_WAYS_OUT = (
    "Name its exchange in calendar, or list the day in holidays, or move the roll with roll_dates."
)


def some_days(days: Sequence[dt.date]) -> str:
    listed = ", ".join(map(str, days[:_DAYS_SHOWN])) + ", ..." * (len(days) > _DAYS_SHOWN)
    return f"{len(days):,} day{'s' * (len(days) != 1)} ({listed})"


def as_toml(awaits: Iterable[Awaited]) -> str:
    return "[" + ", ".join(f'"{figure}"' for figure in awaits) + "]"


def days_among(days: Sequence[dt.date], supply: Supply, figure: Awaited) -> str:
    return "every day" if len(days) == len(supply.times[figure]) > 1 else some_days(days)


def suggestion(book: Book, index: Definition, supply: Supply) -> str:
    suggested = supply.suggested()
    advice = f"The input suits awaits = {as_toml(suggested)}"
    if book.settings.final_by is None:
        return f"{advice}, if [book] is given a final_by."
    is_so = set(suggested) == supply.times.keys() & set(index.awaits)
    return f"{advice}, {'as it is set' if is_so else f'not {as_toml(index.awaits)}'}."


def on_awaits(book: Book, index: Definition, supply: Supply | None) -> Iterator[str]:
    """What the present setting would mean."""
    has_deadlines = book.settings.final_by is not None
    if not has_deadlines and "awaits" in index.model_fields_set:
        yield "awaits has no effect, as [book] has no final_by."
    if supply is None:
        return
    for figure in supply.times:
        name = FIGURES[figure]
        if not has_deadlines:
            if days := supply.late(figure):
                yield (
                    f"it would close before it has its {name} on "
                    f"{days_among(days, supply, figure)}. With final_by in [book], it can wait."
                )
        elif figure not in index.awaits:
            if days := supply.missed(figure, index.awaits):
                yield (
                    f"it would be final before it has its {name} on "
                    f"{days_among(days, supply, figure)}, and then be corrected."
                )
        elif days := supply.overdue(figure):
            is_late = len(days) > len(supply.lacking(figure))
            yield (
                f"it would be overdue on {days_among(days, supply, figure)}, for want of its "
                f"{name}.{' A later final_by would let more come in time.' * is_late}"
            )


def on_rolls(
    book: Book, index: Index[Any], supplies: Supplies | None, today: dt.date
) -> Iterator[str]:
    """A roll on such a day trades forwards against a price that nobody could deal at."""
    if index.tenor != "1M":
        return  # it has no monthly roll
    symbol, schedule, mics = index.underlying, index.schedule, index.trades_on
    if variant := book.calculated.get(symbol):
        mics = mics or next(e.trades_on for e in book.equity_indices if e.id == variant.underlying)
    exchanges, past = Exchanges(book.exchanges), []
    if supplies:
        rolls = [day for day in supplies.days_of(index) if schedule.is_roll(day)]
        priced = set(rolls) if variant else supplies.arrivals.priced_days(symbol)
        last = max(priced, default=dt.date.min)
        past = [d for d in rolls if exchanges.are_shut(mics, d) or (d not in priced and d < last)]
    if past:
        yield f"it rolls on {some_days(past)} when {symbol} did not trade. {_WAYS_OUT}"
    start = max(today, index.base_date)
    ahead = (schedule.roll_of_month(months_after(start, n)) for n in range(_MONTHS_OF_ROLLS + 1))
    if coming := [d for d in ahead if d >= start and d not in past and exchanges.are_shut(mics, d)]:
        shut = f"{' and '.join(mics)} {'is' if len(mics) == 1 else 'are'} shut"
        yield f"it will roll on {some_days(coming)} when {shut}. {_WAYS_OUT}"


def on_calendar_ends(calendars: Iterable[ExchangeCalendar], today: dt.date) -> Iterator[str]:
    for each in calendars:
        if each.last < months_after(today, _MONTHS_OF_NOTICE):
            yield (
                f"The calendar of {each.mic} ends on {each.last}. After that, an index with it as "
                f"its calendar waits, and closes are awaited on every weekday. List {each.lack}."
            )


def on_fixing_holidays(book: Book, supplies: Supplies) -> Iterator[str]:
    since, listed = min(i.base_date for i in book.definitions), book.settings.fixing_holidays
    if days := [day for day in supplies.arrivals.days_with_no_fixing(since) if day not in listed]:
        yield (
            f"The input has no fixing at all on {some_days(days)}. If none was published, say so "
            f"in [book]: fixing_holidays = [{', '.join(map(str, sorted({*listed, *days})))}]"
        )
