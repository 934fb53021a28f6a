"""Runs `streamcalc review` on a few rows, and reads its folder."""

import csv
import json
from dataclasses import dataclass
from pathlib import Path

from tests.support.command import rows, streamcalc


def security(symbol, cap=1000, **columns):
    """A dollar stock, all of it free, that is worth `cap` millions."""
    shares = cap * 1e5
    usual = {"symbol": symbol, "issuer": symbol, "country": "US", "currency": "USD", "price": 10}
    return usual | {"usd_rate": 1, "shares": shares, "float_shares": shares} | columns


def write_rows(path, table):
    path.parent.mkdir(exist_ok=True)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(key for row in table for key in row)))
        writer.writeheader()
        writer.writerows(table)
    return path


@dataclass
class Reviewed:
    folder: Path
    said: str

    def column(self, name, kind=str):
        return {row["symbol"]: kind(row[name]) for row in rows(self.folder / "decisions.csv")}

    @property
    def weights(self):
        return self.column("weight", float)

    @property
    def causes(self):
        return self.column("reason", lambda reason: reason.partition(":")[0])

    @property
    def members(self):
        return {row["symbol"]: row for row in rows(self.folder / "members.csv")}

    @property
    def report(self):
        return (self.folder / "report.md").read_text(encoding="utf-8")

    @property
    def memory(self):
        return json.loads((self.folder / "review.json").read_text())


class Reviewer:
    def __init__(self, folder):
        self.folder, self._count = folder, 0
        self.numbers = {}

    def __call__(self, rules, table, date, *options, previous=None, status=0, **numbers):
        """`numbers` change the rules, and are TOML."""
        self._count += 1
        numbers = self.numbers | numbers
        out = self.folder / f"review-{self._count}"
        universe = table if isinstance(table, Path) else write_rows(self.folder / "u.csv", table)
        if numbers:
            lines = (
                f"{key} = {value}\n" for key, value in {"rules": f'"{rules}"', **numbers}.items()
            )
            (rules := self.folder / "rules.toml").write_text("".join(lines))
        options += ("--previous", previous.folder) if previous else ()
        call = "review", rules, universe, "--index", "I", "--date", date, "--out", out, *options
        done = streamcalc(*call, status=status)
        return Reviewed(out, done.stdout + done.stderr)
