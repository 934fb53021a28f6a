"""Points in time, as whole microseconds since 1970 so that comparing them is exact."""

from datetime import UTC, datetime, timedelta
from typing import TypeAlias

Instant: TypeAlias = int

MILLISECOND = 1_000
SECOND = 1_000 * MILLISECOND
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

# Before and after every time that a record may carry.
DAWN: Instant = -(2**62)
NEVER: Instant = 2**62

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def instant_of(moment: datetime) -> Instant:
    return round(moment.timestamp() * SECOND)


def datetime_of(instant: Instant) -> datetime:
    return _EPOCH + timedelta(microseconds=instant)


def rfc3339(instant: Instant) -> str:
    """The time in UTC, with as many decimals as it needs: none, three or six."""
    precision = "milliseconds" if instant % SECOND and not instant % MILLISECOND else "auto"
    return datetime_of(instant).isoformat(timespec=precision).replace("+00:00", "Z")
