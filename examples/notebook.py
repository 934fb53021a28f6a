"""Compares the methods on the files of `streamcalc simulate --out simulated --crash`."""

import polars as pl

import streamcalc

results = streamcalc.replay("simulated/book.toml", "simulated")

# Each index's last close, and its worst.
print(
    results.closes.group_by("index", maintain_order=True).agg(
        last=pl.last("level"), low=pl.min("level")
    )
)

# The first confirmed breach, and where that day's return came from.
breach = results.events.filter(type="breach", state="confirmed").row(0, named=True)
close = streamcalc.explain(
    "simulated/book.toml", "simulated", index=breach["index"], date=breach["date"]
)
print(breach["message"], close.returns, sep="\n")
