import pytest

from streamcalc.errors import InputError
from streamcalc.stored.book import book_of, document_of, parse_book

INDEX = """[[index]]
id = "A"
method = "morningstar-dynamic"
currency = "EUR"
underlying = "SPX"
base_date = 2024-01-31
base_level = 1000
"""


def of(method):
    return INDEX.replace("morningstar-dynamic", method)


MSCI = of("msci-monthly")
HOLIDAYS = INDEX + "[book.settlement_holidays.HKD]\n"


def test_defaults():
    book = parse_book(INDEX)
    assert book.settings.timetable().publish_every == 1_000_000
    assert book.indices[0].thresholds == {"coverage": 0.05, "total_value": 0.10}
    assert book.indices[0].exposure.default_weights == {"EUR": 1}


def test_false_turns_a_threshold_off():
    book = parse_book(INDEX + "coverage_threshold = false")
    assert book.indices[0].thresholds == {"total_value": 0.10}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (INDEX + "exlude = []", "line 8: index 'A': unknown key 'exlude'. Did you mean exclude?"),
        (HOLIDAYS + "2027 = [2028-01-26]", "line 8: [book]: settlement_holidays: 2028-01-26 is am"),
        (HOLIDAYS + "2027 = ['soon']", "in HKD's 2027, it is not a date like 2020-03-16: 'soon'"),
        (HOLIDAYS + "2027 = 2027-02-08", "HKD's '2027' is no such list"),
        (HOLIDAYS + "next = []", "HKD's 'next' is no such list"),
        (HOLIDAYS + "1900 = [1900-01-01]", "HKD's 1900-01-01 is before 1901"),
        (HOLIDAYS + "2027 = []\n[book.settlement_holidays.hkd]\n2027 = []", "HKD twice for 2027"),
        (HOLIDAYS.replace("HKD", "HK") + "2027 = []", "'HK' is not a three-letter currency code"),
        (INDEX + "[book.settlement_holidays]\nHKD = [2027-02-08]", "holidays by year, like"),
        (of("bloomberg-forward") + "calendars = 1", "line 8: index 'A': unknown key 'calendars'"),
        (INDEX + "cash = 0.05", "line 8: index 'A': cash does not apply to this method"),
        (INDEX + "coverage_threshold = 5", "line 8: index 'A': coverage_threshold: must be a frac"),
        (INDEX + "coverage_threshold = true", "line 8"),
        (INDEX + "weights = { USD = 70 }", "line 8: index 'A': weights: the weights add up to 70"),
        (INDEX + "[index.weights]\nDOLLAR = 1", "line 8: index 'A': weights: 'DOLLAR' is not a"),
        (INDEX + "holidays = [2024-01-31]", "line 6: index 'A': base_date: 2024-01-31 is one of"),
        (INDEX + "holidays = 2024-02-01", "holidays: must be a list"),
        (INDEX + "roll_dates = [2024-03-30]", "2024-03-30 is a Saturday"),
        (INDEX + "roll_dates = [2024-03-27, 2024-03-28]", "in one month"),
        (INDEX + INDEX, "line 9: an earlier index has the id 'A'"),
        (of("msci-adaptive") + "hedge_ratio = 1", "line 8: index 'A': hedge_ratio does not apply"),
        (of("stoxx-daily") + "previous_level = 1", "line 8: index 'A': previous_level does not"),
        (of("stoxx-daily") + 'period_days = "week"', "line 8: index 'A': period_days: must be"),
        (of("msci-daily") + "base_pnl = 2000", "line 8: index 'A': base_pnl"),
        (of("msci-adaptive") + "cash = 5", "line 8: index 'A': cash: must be less than 1"),
        (of("bloomberg-forward") + "present_value_factor = 0", "line 8"),
        (of("bloomberg-forward") + "expected_return = { USD = 5 }", "line 8"),
        (INDEX + "exclude_from = { RUB = 1 }", "line 8: index 'A': exclude_from:"),
        ('[book]\npublish_every = "7m"\nsnapshots = { a = "15:00 UTC" }\n' + INDEX, "line 3"),
        (MSCI + "hedge_ratio = 50", "line 8: index 'A': hedge_ratio: must be from 0 to 5"),
        (INDEX.replace("1000", "0"), "line 7: index 'A': base_level: must be greater than 0"),
        (INDEX.replace("1000", "nan"), "line 7"),
        (INDEX.replace("1000", "true"), "line 7"),
        (INDEX.replace('currency = "EUR"\n', ""), "line 1: index 'A': currency is missing"),
        (INDEX.replace("-dynamic", ""), "line 3: index 'A': unknown method 'morningstar'. Did"),
        (INDEX.replace("[[index]]", "[index]"), "double brackets"),
        (INDEX.replace("[[index]]", "[[indexes]]"), "line 1: unknown key 'indexes'. Did you mean"),
        ('[book]\npublish_every = "1ms"\n' + INDEX, "line 2: [book]: publish_every: must be"),
        ('[book]\nday_ends = "17:00 Mars"\n' + INDEX, "line 2: [book]: day_ends: 'Mars' is not a"),
        ("[book]\nwarn_at = 0.1\n" + INDEX, "no warning could ever clear"),
        ("version = 2\n" + INDEX, "line 1: it has format version 2, and this release reads 1."),
        (INDEX + "id = ", "not valid TOML"),
        ("", "defines no index"),
    ],
)
def test_a_wrong_book_names_the_place_and_the_cause(text, message):
    with pytest.raises(InputError) as error:
        parse_book(text, "book.toml")
    assert str(error.value).startswith("book.toml")
    assert message in str(error.value)


def test_every_problem_is_told_at_once():
    with pytest.raises(InputError, match=r"(?s)line 8.*line 16"):
        parse_book(INDEX + "colour = 1\n" + INDEX.replace('"A"', '"B"') + "decimals = -1")


def test_a_book_comes_back_from_its_document():
    text = (
        '[book]\npips = { USDHUF = 0.01 }\npublish_every = "5m"\n'
        + INDEX
        + "coverage_threshold = false\nholidays = [2024-12-25]\nweights = { USD = 0.5 }\n"
        + MSCI.replace('"A"', '"B"')
        + "hedge_ratio = { JPY = 0.5 }\nprevious_level = 990"
    )
    book = parse_book(text)
    assert book_of(document_of(book), "copy") == book


def test_settlement_holidays_are_stored_in_one_form_and_only_if_there_are_any():
    plain = document_of(parse_book(of("bloomberg-forward")))
    assert plain["book"] == {}
    text = HOLIDAYS.replace("morningstar-dynamic", "bloomberg-forward")
    assert document_of(parse_book(text)) == plain

    stored = document_of(
        parse_book(text + "2027 = [2027-02-09, 2027-02-08, 2027-02-09]\n2012 = []")
    )
    listed = {"HKD": {"2012": [], "2027": ["2027-02-08", "2027-02-09"]}}
    assert stored == plain | {"book": {"settlement_holidays": listed}}
    assert document_of(book_of(stored, "stored")) == stored
