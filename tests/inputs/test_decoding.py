import contextlib
from datetime import date
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamcalc.errors import RecordError
from streamcalc.inputs import decoding
from streamcalc.market.encoding import to_message
from streamcalc.market.extent import Extent, Heartbeat
from tests.support.playing import at, cash_rate, close, fixing, quote, tick, weights

NOON = "2024-02-01T12:00:00"
TICK = {"type": "tick", "time": f"{NOON}Z", "symbol": "SPX", "value": 5000}
QUOTE = {"type": "quote", "time": f"{NOON}Z", "pair": "EURUSD"}
WEIGHTS = {"type": "weights", "date": "2024-02-01", "symbol": "SPX"}


@pytest.mark.parametrize(
    "time",
    [f"{NOON}Z", f"{NOON}z", "2024-02-01 13:00:00+01:00", 1706788800000, "1706788800000"],
)
def test_spellings_of_a_time(time):
    assert decoding.decode(TICK | {"time": time}) == tick(NOON, 5000)


def test_a_time_with_no_zone_takes_the_one_given():
    fields = TICK | {"time": "2024-02-01 07:00:00"}
    assert decoding.decode(fields, ZoneInfo("America/New_York")).time == at(NOON)


@pytest.mark.parametrize("time", ["2024-03-10 02:30:00", "2024-11-03 01:30:00"])
def test_a_local_time_that_a_clock_change_skips_or_repeats_is_not_guessed(time):
    with pytest.raises(RecordError, match="clock change"):
        decoding.decode(TICK | {"time": time}, ZoneInfo("America/New_York"))


def test_a_quote_is_its_mid():
    assert decoding.decode(QUOTE | {"bid": 1.0, "ask": 1.5}) == quote(NOON, 1.25)


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        (TICK | {"value": 0}, "above zero"),
        (TICK | {"value": "-1"}, "above zero"),
        (TICK | {"value": "nan"}, "finite"),
        (TICK | {"value": "inf"}, "finite"),
        (TICK | {"value": True}, "not a number"),
        (TICK | {"value": "5_000"}, "not a number"),
        (TICK | {"value": None}, "no value"),
        (TICK | {"symbol": " "}, "symbol must be text"),
        (TICK | {"time": 1706788800}, "in seconds"),
        (TICK | {"time": "2024-02-01"}, "not a time"),
        (TICK | {"time": NOON}, "no time zone"),
        (TICK | {"time": "9999-01-01T00:00:00Z"}, "outside"),
        (TICK | {"type": "trade"}, "unknown type"),
        (QUOTE, "no mid"),
        (QUOTE | {"bid": 1.2, "ask": 1.1}, "above the ask"),
        (QUOTE | {"bid": 1.2}, "no ask"),
        (QUOTE | {"mid": 1.1, "tenor": "3M"}, "unknown tenor"),
        (QUOTE | {"mid": 1.1, "Tenor": "1M"}, "Is that tenor"),
        (QUOTE | {"mid": 1.1, "term": "1M"}, "Is that tenor"),
        (QUOTE | {"points": 12}, "forward's tenor"),
        (QUOTE | {"mid": 1, "pair": "EUREUR"}, "not a pair"),
        (WEIGHTS | {"weights": {"USD": 70, "JPY": 30}}, "percent"),
        (WEIGHTS | {"weights": {"USD": -0.1}}, "negative"),
        (WEIGHTS | {"weights": {"USD": 0.1, "usd": 0.2}}, "twice"),
    ],
)
def test_a_bad_record_says_why(fields, reason):
    with pytest.raises(RecordError, match=reason):
        decoding.decode(fields)


@pytest.mark.parametrize("message", [None, b"", b"{", b"[1]", b"\xff", b" " * 1_000_001])
def test_a_message_that_is_no_json_object(message):
    with pytest.raises(RecordError):
        decoding.fields_of_json(message)


@pytest.mark.parametrize(
    "record",
    [
        tick(f"{NOON}.000123", 0.1 + 0.2),
        quote(f"{NOON}.250", -42, "USDJPY", "1M", in_pips=True),
        close("2024-02-01", 5000.5),
        fixing("2024-02-01", 1.1, tenor="TN"),
        weights("2024-02-01", JPY=0.3, USD=0.7),
        cash_rate("2024-02-01", -0.004),
        Heartbeat(at(NOON), Extent(at(NOON), last_time=at(NOON), last_date=date(2024, 2, 1))),
    ],
)
def test_a_record_comes_back_from_its_message(record):
    fields = decoding.fields_of_json(to_message(record, at(NOON)))
    assert decoding.decode(fields) == record
    assert decoding.received_of(fields) == at(NOON)


_VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=30),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=4), inner),
    max_leaves=3,
)
_NAMES = ["type", "time", "date", "symbol", "value", "pair", "tenor", "mid", "weights", "ends"]


@settings(max_examples=400)
@given(
    st.sampled_from([TICK, QUOTE | {"mid": 1}, WEIGHTS, TICK | {"type": "heartbeat"}]),
    st.dictionaries(st.sampled_from(_NAMES), _VALUES, max_size=2),
)
def test_any_fields_give_a_record_that_can_be_sent_on_or_a_reason(good, damage):
    record = None
    with contextlib.suppress(RecordError):
        record = decoding.decode(good | damage)
    if record is not None:
        assert decoding.decode(decoding.fields_of_json(to_message(record))) == record
