from tests.support.command import streamcalc


def simulated_in_parts(folder, base_date, days, second_from):
    """A book, and its market in two files. It ticks hourly and crashes on its third day."""
    data = folder / "data"
    sizes = "--days", days, "--ticks", 24, "--crash-day", 3, "--base-date", base_date
    methods = "--indices", 6, "--method", "morningstar-dynamic", "--method", "msci-monthly"
    streamcalc("simulate", "--plain", "--out", data, *sizes, *methods, "--format", "jsonl")
    records = (data / "records.jsonl").read_text().splitlines(keepends=True)
    cut = next(number for number, line in enumerate(records) if second_from in line)
    first, second = folder / "first.jsonl", folder / "second.jsonl"
    first.write_text("".join(records[:cut]))
    second.write_text("".join(records[cut:]))
    return data / "book.toml", first, second
