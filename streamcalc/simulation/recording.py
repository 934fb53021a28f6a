"""Writes a simulated market as a book and input files."""

import csv
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

from streamcalc.errors import InputError
from streamcalc.market.encoding import encode, to_message
from streamcalc.market.records import Members, Weights
from streamcalc.simulation.as_traded import Received
from streamcalc.simulation.scenario import Scenario

_BOOK = "book.toml"
_JSON_LINES = "records.jsonl"
_TABLES = {
    "tick": ("ticks.csv", ("time", "symbol", "value")),
    "quote": ("quotes.csv", ("time", "pair", "tenor", "mid")),
    "close": ("closes.csv", ("date", "symbol", "value")),
    "fixing": ("fixings.csv", ("date", "pair", "tenor", "mid", "value_date")),
    "weights": ("weights.csv", ("date", "symbol", "currency", "weight")),
    "rate": ("rates.csv", ("date", "currency", "name", "rate")),
    "members": ("members.csv", ("date", "index", "symbol", "currency", "country", "shares")),
    "action": ("actions.csv", ("date", "symbol", "kind", "amount", "ratio")),
}
_UNLESS_PLAIN = {
    **dict.fromkeys(("close", "fixing", "weights", "rate"), ("received",)),
    "members": ("exchange",),
}


def write_recording(
    scenario: Scenario, records: Iterable[Received], folder: Path, json_lines: bool
) -> None:
    book = scenario.book()
    _clear_earlier_simulation(folder, first_line=book.partition("\n")[0])
    (folder / _BOOK).write_text(book, encoding="utf-8")
    if json_lines:
        with (folder / _JSON_LINES).open("wb") as file:
            file.writelines(to_message(*each) + b"\n" for each in records)
        return
    with ExitStack() as files:
        writers = {}
        for kind, (name, columns) in _TABLES.items():
            if kind in ("members", "action") and not scenario.stocks:
                continue
            table = files.enter_context((folder / name).open("w", encoding="utf-8", newline=""))
            added = () if scenario.plain else _UNLESS_PLAIN.get(kind, ())
            writers[kind] = csv.DictWriter(
                table, (*columns, *added), extrasaction="ignore", lineterminator="\n"
            )
            writers[kind].writeheader()
        for record, received in records:
            fields = encode(record, received)
            if isinstance(record, Weights):
                writers["weights"].writerows(
                    {**fields, "currency": currency, "weight": weight}
                    for currency, weight in record.weights.items()
                )
            elif isinstance(record, Members):
                writers["members"].writerows(
                    fields | member | {"exchange": " ".join(member.get("exchange", ()))}
                    for member in fields["members"]
                )
            else:
                writers[fields["type"]].writerow(fields)


def _clear_earlier_simulation(folder: Path, first_line: str) -> None:
    names = (_BOOK, _JSON_LINES, *(name for name, _ in _TABLES.values()))
    existing = [folder / name for name in names if (folder / name).exists()]
    book = folder / _BOOK
    if existing and not (book.is_file() and book.read_bytes().startswith(first_line.encode())):
        raise InputError(f"{existing[0]} is not from a simulation. Choose another --out.")
    folder.mkdir(parents=True, exist_ok=True)
    for path in existing:
        path.unlink()
