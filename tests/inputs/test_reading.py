import codecs
import random

import pytest

from streamcalc.errors import InputError
from streamcalc.inputs.inputs import find_inputs
from streamcalc.inputs.spill import Spill
from tests.support.playing import cash_rate, close, fixing, quote, tick, weights

CLEAN = "date,symbol,value\n2024-02-01,Zürich,11200.5\n2024-02-02,Zürich,11250\n"
CLOSES = [close("2024-02-01", 11200.5, "Zürich"), close("2024-02-02", 11250, "Zürich")]


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN,
        codecs.BOM_UTF8 + CLEAN.encode(),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.rstrip(),
        "sep=,\n# Exported on Friday\nDate,2024-02-02\n" + CLEAN,
        "\n" + CLEAN.replace("\n", "\n,,\n\n"),
        CLEAN.replace("date,symbol,value", " Date , SYMBOL,Value"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace("\n", ",note\n"),
        CLEAN.replace("Zürich", '"Zürich"'),
        CLEAN.replace("5\n", "5\ndate,symbol,value\n"),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(read, saved):
    assert read(saved) == CLOSES
    assert read.rejects == []


@pytest.mark.parametrize(
    ("text", "record"),
    [
        ("time,symbol,value\n2024-02-01T12:00:00Z,SPX,5", tick("2024-02-01T12:00", 5)),
        ("time,pair,bid,ask\n1706788800000,EUR/USD,1,1.5", quote("2024-02-01T12:00", 1.25)),
        (
            "date,pair,tenor,points\n2024-02-01,EURUSD,1m,-3",
            fixing("2024-02-01", -3, "EURUSD", "1M", True),
        ),
        ("date,currency,name,rate\n2024-02-01,EUR,cash,0.04", cash_rate("2024-02-01", 0.04)),
        ("type,time,date,symbol,pair,value\nclose,,2024-02-01,SPX,,5", close("2024-02-01", 5)),
        ('{"type":"close","date":"2024-02-01","symbol":"SPX","value":5}', close("2024-02-01", 5)),
    ],
)
def test_each_kind_of_record(read, text, record):
    assert read(text) == [record]


@pytest.mark.parametrize(
    ("name", "record"),
    [
        ("NIKKEI", close("2024-02-01", 150, "NIKKEI")),
        ("USDJPY", fixing("2024-02-01", 150, "USDJPY")),
        ("USDJPY:1M", fixing("2024-02-01", 150, "USDJPY", "1M")),
    ],
)
def test_a_series_can_be_named_on_the_command_line(read, name, record):
    assert read("date,value\n2024-02-01,150", name=name) == [record]


def test_weights_are_gathered_from_their_rows_wherever_those_are(read):
    rows = ["2024-02-01,SPX,USD,0.7", "2024-02-02,SPX,USD,0.6", "2024-02-01,SPX,JPY,0.3"]
    assert read("\n".join(["date,symbol,currency,weight", *rows])) == [
        weights("2024-02-01", JPY=0.3, USD=0.7),
        weights("2024-02-02", USD=0.6),
    ]


@pytest.mark.parametrize("bad", ["JPY,oops", "JPY,", ",0.3", "USD,0.3", "JPY,0,3"])
def test_one_bad_weight_rejects_its_whole_set(read, bad):
    assert read(f"date,symbol,currency,weight\n2024-02-01,SPX,USD,0.7\n2024-02-01,SPX,{bad}") == []
    assert "line 3" in read.rejects[-1].reason


def test_a_weight_with_a_garbled_date_rejects_the_sets_next_to_it(read):
    days = ["2024-02-01", "2024-02-02", "2024-02-0?", "2024-02-05", "2024-02-06"]
    text = "date,symbol,currency,weight\n" + "".join(f"{day},SPX,USD,1\n" for day in days)
    assert read(text) == [weights("2024-02-01", USD=1), weights("2024-02-06", USD=1)]


@pytest.mark.parametrize(
    "bad", ["2024-02-03,A,oops", "2024-02-03,A,11,250", '2024-02-03,"A,1', "x"]
)
def test_a_bad_row_is_rejected_with_its_line_and_the_rest_are_read(read, bad):
    assert read(CLEAN.replace("5\n", f"5\n{bad}\n")) == CLOSES
    (reject,) = read.rejects
    assert (reject.source.endswith("data.csv, line 3"), reject.record) == (True, bad)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        ("SPX,5", "line 1: .* The first row must name the columns"),
        ("date,symbol,valeu", "Is 'valeu' meant for value"),
        ("date,value", "NAME=FILE"),
        ("date,symbol,value,value", "appears twice"),
        ("date,pair,tennor,mid", "Did you mean tenor"),
        ("time,symbol,value\n2024-02-01 12:00,SPX,5", "line 2: .*--tz"),
        ('[\n{"type": "tick"}\n]', "holds no record"),
        (b"\x1f\x8b\x08\x00", "gzip"),
        (b"\x00\x00\x01\x02\x00\x00", "not a text file"),
        pytest.param("x" * 1_000_001, "line 1: it is longer than", id="long line"),
    ],
)
def test_a_file_that_cannot_be_understood_is_refused(read, content, message):
    with pytest.raises(InputError, match=f"data.csv.*{message}"):
        read(content)


def test_a_zone_places_times_that_have_none(read):
    found = read("time,symbol,value\n2024-02-01 21:00,SPX,5", tz="Asia/Tokyo")
    assert found == [tick("2024-02-01T12:00", 5)]


def test_a_folder_gives_the_data_files_directly_in_it_and_each_file_counts_once(tmp_path):
    (tmp_path / "inner").mkdir()
    for name in "b.CSV", "a.jsonl", "book.toml", "._b.csv", "inner/c.csv":
        (tmp_path / name).touch()
    found = find_inputs([str(tmp_path), str(tmp_path / "a.jsonl")])
    assert [file.path.name for file in found] == ["a.jsonl", "b.CSV"]


def test_a_spill_sorts_more_than_it_holds():
    chance, spill = random.Random(1), Spill(in_memory=64, block=10)
    items = [(n,) for n in range(500)] + [(chance.randrange(500),) for _ in range(500)]
    for item in items:
        spill.add(item)
    assert list(spill) == sorted(items)
    spill.close()
