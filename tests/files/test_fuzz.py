"""Whatever the bytes, the reader gives records and rejects, or one clear error."""

from contextlib import suppress

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from streamcalc.book.book import parse_book
from streamcalc.errors import InputError
from streamcalc.market import codec
from streamcalc.market.extent import Heartbeat
from tests.files.test_layouts import LAYOUTS
from tests.files.test_wrappings import KINDS, WRAPPINGS

SAMPLES = [
    *(
        (name, text if isinstance(text, bytes) else text.encode())
        for name, text, _ in LAYOUTS.values()
    ),
    *((None, content) for content in KINDS.values()),
    *((None, wrap(KINDS["text"])) for wrap in WRAPPINGS.values()),
]
CELLS = [
    *(
        "date",
        "time",
        "Day",
        "Year",
        "symbol",
        "pair",
        "tenor",
        "type",
        "value",
        "bid",
        "ask",
        "mid",
    ),
    *(
        "currency",
        "weight",
        "name",
        "rate",
        "points",
        "units",
        "flags",
        "Open",
        "Market Value",
        "tz",
    ),
    *(
        "received",
        "value_date",
        "base",
        "to",
        "Spot",
        "1M",
        "USD",
        "EUR",
        "100 JPY",
        "EURUSD",
        "SPX",
    ),
    *("2024-01-16", "01/02/24", "20240116", "0001-01-01", "9999-12-31 23:59:59-23:00", "09:30"),
    *("2024-11-03 01:30", "1705397400", "1.5", "1,234", "0", "-1", "1e999", "nan", "5%", "93000"),
    *("", "N/A", '"', "tick", "weights", "heartbeat", "cash", "#", "Total", "\0"),
]
NAMES = st.sampled_from(
    [None, "SPX", "EURUSD", "EURUSD:1M", "EUR", "USD:cash%", "USDJPY:TN:points"]
)
fuzzing = settings(max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture])


def survives(read, content, name):
    with suppress(InputError):
        for record in read(content, name=name, tz="America/New_York"):
            again = codec.decode(codec.fields_of_json(codec.to_message(record)))
            assert again == record or isinstance(record, Heartbeat)
        assert all(reject.reason and "line" in reject.source for reject in read.rejects)


@fuzzing
@given(
    st.lists(st.lists(st.sampled_from(CELLS), min_size=1, max_size=6), max_size=5),
    NAMES,
    st.sampled_from(",;\t"),
)
def test_tables_of_likely_cells(read, rows, name, delimiter):
    survives(read, "\n".join(map(delimiter.join, rows)), name)


@fuzzing
@given(st.sampled_from(SAMPLES), st.data())
def test_damaged_files(read, sample, data):
    name, content = sample
    patches = st.binary(max_size=4) | st.sampled_from(CELLS).map(str.encode)
    for _ in range(data.draw(st.integers(1, 3))):
        start = data.draw(st.integers(0, len(content)))
        content = (
            content[:start] + data.draw(patches) + content[start + data.draw(st.integers(0, 9)) :]
        )
    survives(read, content, data.draw(st.just(name) | NAMES))


@given(st.lists(st.sampled_from([*'[]{}=.,\n"1', "[[index]]", "[book]", "id", "jumps", "true"])))
def test_books(parts):
    with suppress(InputError):
        assert parse_book("".join(parts)).indices
