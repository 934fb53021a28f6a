"""The small book's calculation on the first day of February 2024, for the streaming peers."""

from collections.abc import Callable
from datetime import datetime
from math import ceil

# Each underlying's pair, and on the roll its close, the spot and the outright.
MARKETS = {
    f"U{number}": (f"EUR{code}", 1000.0 + 100 * number, spot, round(spot * 1.001, 6))
    for number, (code, spot) in enumerate(
        {
            "USD": 1.08,
            "JPY": 160.0,
            "GBP": 0.85,
            "CHF": 0.93,
            "CAD": 1.45,
            "AUD": 1.64,
            "SEK": 11.2,
            "NOK": 11.3,
            "HKD": 8.45,
            "SGD": 1.45,
        }.items()
    )
}
_ODD_DAYS = 28 / 29


def second_of(record: dict) -> int:
    """The publication time that the record counts for."""
    return ceil(datetime.fromisoformat(record["time"]).timestamp())


def name_and_value(record: dict) -> tuple[str, float]:
    if record["type"] == "tick":
        return record["symbol"], record["value"]
    return record["pair"], record["mid"]


def levels(second: int, latest: Callable[[str, float], float]) -> list[dict]:
    """`latest` gives a series' last value, or the default."""
    found = []
    for symbol, (pair, close, fixing, strike) in MARKETS.items():
        price, spot = latest(symbol, close), latest(pair, fixing)
        forward = spot + _ODD_DAYS * (strike - fixing)
        level = 1000 * (price / spot / (close / fixing) + fixing * (1 / strike - 1 / forward))
        found.append({"second": second, "index": f"{symbol}-EUR", "level": level})
    return found
