"""The MSCI monthly formula as a plain loop, from the daily workload's file to a file of closes."""

import calendar
import csv
import json
import sys
from collections import defaultdict
from datetime import date, timedelta
from pathlib import Path

from benchmarks.peers.hedge import MARKETS


def roll_of(day: date) -> date:
    last = day.replace(day=calendar.monthrange(day.year, day.month)[1])
    return last - timedelta(days=max(last.weekday() - 4, 0))


def main(history: Path, out: Path) -> None:
    figures: dict[str, list[float]] = defaultdict(list)
    dates: dict[str, None] = {}
    with history.open() as file:
        for record in map(json.loads, file):
            name = record.get("symbol") or f"{record['pair']} {record['tenor']}"
            figures[name].append(record.get("value") or record["mid"])
            dates[record["date"]] = None
    days = list(map(date.fromisoformat, dates))
    odd_days = [(roll_of(d) - d).days / calendar.monthrange(d.year, d.month)[1] for d in days]
    pairs = [pair for pair, *_ in MARKETS.values()]

    with out.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["date", "index", "level"])
        for symbol in [name for name in figures if name.startswith("U")]:
            pair = pairs[int(symbol[1:]) % len(pairs)]
            series = figures[symbol], figures[f"{pair} SPOT"], figures[f"{pair} 1M"]
            at_roll, equity_at_roll = 1000.0, series[0][0] / series[1][0]
            notional = next_notional = at_roll * series[1][0]
            strike = series[2][0]
            for day, share, close, spot, outright in zip(dates, odd_days, *series, strict=True):
                forward = spot + share * (outright - spot)
                hedge = notional * (1 / strike - 1 / forward) if day != "2003-12-31" else 0
                level = at_roll * close / spot / equity_at_roll + hedge
                writer.writerow([day, f"{symbol}-EUR", level])
                if share == 0:
                    at_roll, equity_at_roll = level, close / spot
                    notional, strike = next_notional, outright
                next_notional = level * spot


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
