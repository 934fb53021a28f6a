"""The quick ways through a long file give what the ordinary way gives."""

import json
import random

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamcalc.inputs import block_file, decoding, json_records, text
from streamcalc.inputs.bulk_decoding import BulkDecoder
from streamcalc.inputs.hints import hints_of
from streamcalc.inputs.inputs import InputFile
from streamcalc.inputs.replay import Replay
from streamcalc.inputs.sorted_input import SortedInput
from streamcalc.inputs.tables import columnar, grid
from streamcalc.market.blocks import UNLISTED, Block, Catalogue
from streamcalc.market.encoding import to_message
from streamcalc.market.instants import SECOND, rfc3339
from streamcalc.stored.state_file import start_engine
from tests.support.playing import Played, at, book, index, official_day

BOOK = book(
    index(), index(id="Y", method="msci-monthly"), publish_every="1m", fx_jump=0.1, index_jump=0.2
)
COLUMNS = ["time", "symbol", "pair", "tenor", "value", "mid", "received"]


def dirty_feed(seed):
    """Ten minutes around the fixing, with slips, a real jump, forwards, and some disorder."""
    chance, rows, scale = random.Random(seed), [], 1
    for number in range(3000):
        time = at("2024-02-01T15:55:30") + number // 2 * SECOND * 2 // 5
        scale = 0.7 if number == 2000 else scale
        noise = chance.uniform(0.99, 1.01) * chance.choices([1, 10, 0.82, -1], [600, 1, 1, 1])[0]
        row = chance.choices(
            [
                {"symbol": "SPX", "value": round(100 * scale * noise, 4)},
                {"symbol": "DAX", "value": round(50 * noise, 4)},
                {"pair": "EURUSD", "tenor": "SPOT", "mid": round(1.2 * noise, 5)},
                {"pair": "USDEUR", "tenor": "SPOT", "mid": round(noise / 1.2, 5)},
                {"pair": "EURUSD", "tenor": "1M", "mid": round(1.202 * noise, 5)},
            ],
            [400, 100, 400, 1, 5],
        )[0]
        time += chance.choices([0, -90 * SECOND, 400 * 86_400 * SECOND], [3000, 20, 0.5])[0]
        late = {"received": rfc3339(time + 70 * SECOND)} if chance.random() < 0.002 else {}
        rows += [{"time": rfc3339(time), **row, **late}] * chance.choices([1, 2], [50, 1])[0]
    return rows


def write_json(rows, folder):
    lines = [json.dumps(row) for row in rows]
    lines[700:700] = ["", "junk", '{"time": 1706803000000, "symbol": "SPX", "value": "101"}']
    (folder / "feed.jsonl").write_text("\r\n".join(lines))
    return [folder / "feed.jsonl"]


def tables(rows):
    frame = pl.DataFrame(rows, dict.fromkeys(COLUMNS, pl.String) | {"value": float, "mid": float})
    ticks, quotes = frame.drop_nulls("symbol"), frame.drop_nulls("pair")
    return ticks.drop("pair", "tenor", "mid"), quotes.drop("symbol", "value")


def write_csv(rows, folder):
    paths = [folder / "ticks.csv", folder / "quotes.csv"]
    ticks, quotes = tables(rows)
    lines = ticks.write_csv().splitlines()
    lines[500:500] = [
        "",
        lines[0],
        "a note",
        f"{rows[0]['time']},SPX,1,000,",
        ",SPX,5,",
        "x,SPX,5,",
    ]
    lines[900:900] = [f"{rows[0]['time']}, SPX , 99 ,", f'{rows[0]["time"]},"SPX",99,']
    lines[60:60] = ["x,y,z,", "2024-2-1T15:56:00Z,SPX,99,", "2024-02-01T15:56:60Z,SPX,99,"]
    paths[0].write_text("A title\n" + "\n".join(lines) + "\nAll rights reserved\n")
    quotes.reverse().write_csv(paths[1])
    return paths


def write_parquet(rows, folder):
    paths = [folder / "ticks.parquet", folder / "quotes.parquet"]
    for path, table in zip(paths, tables(rows), strict=True):
        times = pl.col("time").str.to_datetime("%Y-%m-%dT%H:%M:%S%.fZ", time_unit="ns")
        table.with_columns(times + pl.duration(hours=9)).write_parquet(path)
    return paths


def replayed(paths):
    played, rejects, engine = Played(), [], start_engine(BOOK)
    files, hints = [InputFile(path) for path in paths], hints_of(tz="Asia/Tokyo")
    with SortedInput(files, hints, engine.timetable.due, BOOK.underlyings) as sorted_input:
        for cut in (replay := Replay(engine, sorted_input)).frames(rejects.append):
            played.add(*cut)
        records = [(each.place, each.record, each.received) for each in sorted_input]
        in_blocks = sum(len(each) for each in sorted_input.in_bulk() if isinstance(each, Block))
    said = sorted((each.source, each.reason) for each in rejects)
    return in_blocks, (played, played.frames, said, records, replay.played, sorted_input.extent)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("write", [write_json, write_csv, write_parquet])
def test_a_dirty_feed_replays_the_same_in_blocks(write, seed, tmp_path, monkeypatch):
    base = tmp_path / "base.jsonl"
    day = official_day("2024-01-31", 100, 1.2, 1.202)
    base.write_bytes(b"\n".join(map(to_message, day)))
    paths = [base, *write(dirty_feed(seed), tmp_path)]
    in_blocks, ordinary = replayed(paths)
    assert in_blocks == 0
    assert any("held" in reason for _, reason in ordinary[2])

    for module, name, value in [
        *((module, "LONG_FILE", 1000) for module in (text, grid)),
        *((module, "_CHUNK", 6000) for module in (json_records, columnar)),
        (grid, "_CELLS_A_BATCH", 2000),
        (block_file, "_PAGE", 8),
    ]:
        monkeypatch.setattr(module, name, value)
    in_blocks, quick = replayed(paths)
    assert in_blocks > 2400
    assert quick == ordinary


NUMBERS = st.sampled_from([1.5, 2, 0, -1.0, 1e16, "1.5", True, None]) | st.floats(0.1, 9)
TIMES = [
    "2024-02-01T12:00:00Z",
    "2024-02-01T12:00:00",
    "2024-02-01t12:00:00.1234565+05:30",
    5,
    10**19,
]
FIELDS = {
    "type": st.sampled_from(["tick", "quote", "Quote", "close", "heartbeat", None]),
    "symbol": st.sampled_from(["SPX", " SPX", "", 5, None]),
    "pair": st.sampled_from(["EURUSD", "eur/usd", "EUR"]),
    "tenor": st.sampled_from(["SPOT", "1m", "3M"]),
    "tennor": st.just("1M"),
    "time": st.sampled_from(TIMES) | st.integers(10**12, 2 * 10**12),
    **dict.fromkeys(["value", "mid", "bid", "ask", "points"], NUMBERS),
}
SOUND = [
    {"symbol": "SPX", "value": 5},
    {"pair": "EURUSD", "mid": 1.1},
    {"pair": "EURUSD", "bid": 1, "ask": 2},
    {"pair": "EURUSD", "tenor": "1M", "points": -3},
]
CHANGES = st.lists(st.one_of(*(st.tuples(st.just(k), v) for k, v in FIELDS.items())), max_size=2)


@settings(max_examples=200)
@given(st.lists(st.tuples(st.sampled_from(SOUND), CHANGES), min_size=1, max_size=10))
def test_whatever_is_decoded_in_bulk_is_what_the_codec_makes_of_it(drawn):
    messages = [json.dumps({"time": TIMES[0], **fields, **dict(more)}) for fields, more in drawn]
    block = BulkDecoder(Catalogue()).decode([*messages, None], 0, np.arange(len(messages) + 1))
    decoded = {line: record for record, (_, line) in block[block.code != UNLISTED].records()}
    assert decoded == {line: decoding.decode(json.loads(messages[line])) for line in decoded}
    assert decoded.keys() >= {line for line, (_, more) in enumerate(drawn) if not more}
