"""Whatever the bytes, the reader gives records and rejects, or one clear error."""

from collections import Counter
from contextlib import suppress

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from streamcalc.errors import InputError
from streamcalc.inputs import decoding
from streamcalc.market.encoding import to_message
from streamcalc.market.extent import Heartbeat
from streamcalc.stored.book import book_of, document_of, parse_book
from tests.inputs.test_layouts import LAYOUTS
from tests.inputs.test_wrappings import KINDS, WRAPPINGS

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
            again = decoding.decode(decoding.fields_of_json(to_message(record)))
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


BOOK = """
[book]
jumps = { SPX = 0.3 }
[[equity_index]]
id = "E"
currency = "USD"
base_date = 2024-01-31
base_level = 100
[[index]]
id = "X"
method = "msci-monthly"
currency = "EUR"
underlying = "E.PR"
base_date = 2024-01-31
base_level = 1000.5
holidays = [2024-03-29]
"""
PIECES = [*'[]{}=.,\n"1# ', "[[index]]", "[book]", "id", "true", "-", "2024-02-03", "version = 1\n"]


def test_a_damaged_book_is_refused_or_comes_back_from_its_stored_form():
    outcomes = Counter()

    @fuzzing
    @given(st.lists(st.tuples(st.integers(0, len(BOOK)), st.sampled_from(PIECES)), max_size=1))
    def damage(patches):
        text = BOOK
        for at, piece in patches:
            text = text[:at] + piece + text[at:]
        try:
            book = parse_book(text)
        except InputError as error:
            outcomes["refused"] += str(error).startswith("the book")
        else:
            outcomes["read"] += 1
            assert book_of(document_of(book), "stored") == book

    damage()
    assert min(outcomes["read"], outcomes["refused"]) >= 10
