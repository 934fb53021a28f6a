"""The calendars that a member list calls for. They go in its frame, so the journal has them."""

from collections.abc import Iterable

from streamcalc.market.exchange_library import is_exchange, resolve
from streamcalc.market.exchanges import ExchangeCalendar
from streamcalc.market.records import Dated, Members

_YEARS_AHEAD = 5  # each later list takes them further


def calendars_for(records: Iterable[Dated], year: int) -> tuple[ExchangeCalendar, ...]:
    lists = (record for record in records if isinstance(record, Members))
    mics = {mic for listed in lists for member in listed.members for mic in member.exchange}
    # It starts two years back, so that one that has run out can go on with listed holidays.
    found = (
        resolve(mic, year - 2, year + _YEARS_AHEAD) for mic in sorted(mics) if is_exchange(mic)
    )
    return tuple(filter(None, found))
