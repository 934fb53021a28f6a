"""Reads and parses a file, and does nothing with it. Prints how many records it has."""

import sys

if __name__ == "__main__":
    path = sys.argv[1]
    if path.endswith(".jsonl"):
        import orjson

        with open(path, "rb") as file:  # noqa: PTH123 (pathlib's import would be charged to it)
            print(sum(1 for _ in map(orjson.loads, file)))
    else:
        import polars as pl

        if path.endswith(".csv"):
            # With the format given, which is twice as quick as `try_parse_dates`.
            time = pl.col("time").str.to_datetime("%Y-%m-%dT%H:%M:%S%.fZ", cache=False)
            frame = pl.read_csv(path).with_columns(time)
        else:
            frame = pl.read_parquet(path)
        assert frame["time"].dtype == pl.Datetime
        print(len(frame))
