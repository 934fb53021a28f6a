"""Records a rough simulated market and all that it gives: `python -m tests.golden.record SEED`.

Add a recording to cover something new. Make one again only for a result that was wrong, and say so.
"""

import json
import lzma
import random
import re
import sys
import tempfile
from datetime import date, datetime, timedelta
from pathlib import Path

from tests.support.command import lines, rows, streamcalc

FOLDER = Path(__file__).parent
SLIPS = [1.00001, 1.0002, 1.002, 1.03, 0.9, 100, 0.01]
HOURS_LATE = [23, 26, 40, 50, 70, 100, 200, 330]


def rough_market(seed, folder):
    """A book of every method and two equity indices, and input that is late, wrong and missing."""
    chance = random.Random(seed)
    sizes = "--stocks", 6, "--equity-indices", 2, "--days", 22, "--ticks", 6, "--crash-day", 5
    start = "--base-date", "2024-02-14", "--seed", seed, "--format", "jsonl"
    streamcalc("simulate", "--plain", "--out", folder, *sizes, *start)
    book = (folder / "book.toml").read_text()
    settings = 'stale_after = "5h"\nsnapshots = { noon = "12:00 UTC" }'
    book = re.sub(r"stale_after = .*\n", "", book).replace("[book]", f"[book]\n{settings}", 1)
    book = book.replace('"stoxx-monthly"\n', '"stoxx-monthly"\nholidays = [2024-02-26]\n', 1)
    withheld = chance.choice(["SIM00002", "USDCHF", None])
    silent = f"2024-03-0{chance.choice('456')}T1"
    records = []
    for record in lines(folder / "records.jsonl"):
        name = record.get("symbol", record.get("pair"))
        if "date" in record and name == withheld and record["date"] < "2024-02-19":
            records.append(record | {"received": "2024-02-20T10:00:00Z"})
        elif "date" in record:
            records += _delivered(record, chance)
        elif name == withheld and record["time"] < "2024-02-20":
            continue
        elif not (record["time"].startswith(silent) and name in ("SIM-WORLD", "USDJPY")):
            records.append(_spoilt(record, chance) if chance.random() < 0.01 else record)
    return book, records


def _delivered(record, chance):
    late = datetime.combine(date.fromisoformat(record["date"]), datetime.min.time())
    late += timedelta(hours=chance.choice(HOURS_LATE))
    again = record | {"received": f"{late:%Y-%m-%dT%H:%M:%S}Z"}
    luck = chance.random() / (6 if record["type"] in ("action", "members") else 1)
    if luck < 0.025:
        return [_spoilt(record, chance), again]
    return [again] if luck < 0.045 else [] if luck < 0.05 else [record]


def _spoilt(record, chance):
    # Most slips are small, or every index would soon be suspended.
    (factor,) = chance.choices(SLIPS, [5, 8, 8, 6, 2, 0.3, 0.3])
    if record["type"] == "members":
        return record | {"members": record["members"][:-1]}
    if record["type"] == "weights":
        return record | {"weights": {code: w * 0.9 for code, w in record["weights"].items()}}
    numbers = record.keys() & {"value", "mid", "points", "rate", "amount"}
    return record | {name: record[name] * factor for name in numbers}


def results_of(book, records, folder):
    (folder / "book.toml").write_text(book)
    (folder / "input.jsonl").write_text("".join(f"{json.dumps(each)}\n" for each in records))
    streamcalc("replay", "book.toml", "input.jsonl", "--out", "out", cwd=folder)
    tables = {name: rows(folder / f"out/{name}.csv") for name in ("levels", "closes")}
    return tables | {name: lines(folder / f"out/{name}.jsonl") for name in ("events", "rejects")}


def recorded(seed):
    with tempfile.TemporaryDirectory() as scratch:
        book, records = rough_market(seed, Path(scratch, "simulated"))
        return {"book": book, "input": records, **results_of(book, records, Path(scratch))}


if __name__ == "__main__":
    for seed in sys.argv[1:]:
        content = lzma.compress(json.dumps(recorded(int(seed))).encode())
        (FOLDER / f"seed-{seed}.json.xz").write_bytes(content)
