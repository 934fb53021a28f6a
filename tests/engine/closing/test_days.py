"""Which figures a day closes on, and what happens when they are missing or late."""

from decimal import Decimal

import pytest
from pytest import approx

from streamcalc.engine.published import rounded
from streamcalc.errors import RecordError
from tests.support.playing import (
    Late,
    book,
    close,
    fixing,
    index,
    official_day,
    play,
    quote,
    tick,
    weights,
)

BASE = official_day("2024-01-31", 100, 1.0)
UNHEDGED = book(index("msci-monthly", exclude=["USD"]))


def test_official_figures_beat_ticks_and_quotes():
    live = [tick("2024-02-01T20:00", 500), quote("2024-02-01T15:00", 2)]
    today = play(UNHEDGED, [*BASE, *live, *official_day("2024-02-01", 110, 1.1)]).closes[-1]
    assert (today.level, today.status, today.fallbacks) == (approx(1000), "official", ())


def test_without_them_the_last_tick_and_the_last_quote_by_the_fixing_time_count():
    records = [
        *BASE,
        tick("2024-02-01T21:59", 120),
        tick("2024-02-01T22:00", 150),
        quote("2024-02-01T16:00:00", 1.25),
        quote("2024-02-01T16:00:01", 2),
    ]
    hourly = book(index("msci-monthly", exclude=["USD"]), publish_every="7h")
    for a_book in UNHEDGED, hourly:
        today = play(a_book, records).close_on("2024-02-01")
        assert (today.level, today.status) == (approx(1200), "fallback")
        assert set(today.fallbacks) == {"SPX: last tick", "EURUSD SPOT: last quote"}


def test_a_day_with_nothing_closes_on_the_previous_figures():
    records = [*BASE, quote("2024-01-31T20:00", 2), close("2024-02-02", 100)]
    today = play(UNHEDGED, records).close_on("2024-02-01")
    assert today.level == 1000
    assert set(today.fallbacks) == {"SPX: previous", "EURUSD SPOT: previous"}


def test_a_missing_forward_is_today_s_spot_plus_the_last_points():
    records = [
        *official_day("2024-01-31", 100, 1.0, 1.029),
        close("2024-02-01", 125),
        fixing("2024-02-01", 1.25),
    ]
    today = play(book(), records).close_on("2024-02-01")
    assert today.hedge_impact == approx(1000 * (1 / 1.029 - 1 / (1.25 + 0.028)))


@pytest.mark.parametrize(
    ("pair", "spot", "settings", "strike"),
    [
        ("EURJPY", 160, {}, 159.5),
        ("EURHUF", 400, {}, 399.995),
        ("EURHUF", 400, {"pips": {"EURHUF": 0.01}}, 399.5),
    ],
)
def test_points_are_pips(pair, spot, settings, strike):
    records = [
        close("2024-01-31", 100),
        fixing("2024-01-31", -50, pair, "1M", True),
        fixing("2024-01-31", spot, pair),
    ]
    played = play(book(index(underlying_currency=pair[3:]), **settings), records)
    assert played.of_type("reset")[0].forwards[0].open.strike == approx(strike)


def test_a_holiday_has_no_close_but_its_records_count_afterwards():
    a_book = book(index("msci-monthly", holidays=["2024-02-01"]))
    played = play(a_book, [*BASE, close("2024-02-01", 110), close("2024-02-05", 120)])
    levels = {str(c.date): c.level for c in played.closes}
    assert levels == approx({"2024-01-31": 1000, "2024-02-02": 1100, "2024-02-05": 1200})


def test_a_weekend_s_record_is_monday_s_previous_figure():
    played = play(UNHEDGED, [*BASE, close("2024-02-04", 110), close("2024-02-06", 120)])
    assert played.close_on("2024-02-02").level == 1000
    assert played.close_on("2024-02-05").level == approx(1100)
    assert "SPX: previous" in played.close_on("2024-02-05").fallbacks


@pytest.mark.parametrize(
    ("last", "closes"),
    [
        (tick("2024-02-01T21:59:59.5", 101), False),
        (tick("2024-02-01T22:00", 101), True),
        (fixing("2024-02-01", 1), True),
        (quote("2024-02-09T10:00", 1), True),
        (close("2024-02-09", 1, "UNUSED"), True),
    ],
)
def test_the_last_day_closes_only_if_the_input_reaches_its_end(last, closes):
    played = play(UNHEDGED, [*BASE, tick("2024-02-01T21:59:59.5", 101), last])
    assert str(played.closes[-1].date) == ("2024-02-01" if closes else "2024-01-31")
    assert played.levels[-1].time == "2024-02-01T22:00:00Z"


def test_an_index_that_lacks_inputs_names_them_all_and_the_others_run():
    a_book = book(index(), index(id="Y", weights={"JPY": 0.5, "USD": 0.5}))
    played = play(a_book, [*BASE, tick("2024-02-01T15:00", 101), close("2024-02-05", 102)])
    assert len(played.only("X").closes) == 4
    waiting = played.only("Y")
    assert (waiting.levels, waiting.closes) == ([], [])
    assert [event.lacks for event in waiting.events] == [
        ("a spot rate for EURJPY by 2024-01-31", "a 1M forward for EURJPY by 2024-01-31")
    ]


def test_a_base_date_before_all_input_is_told_at_the_first_frame():
    played = play(book(), [tick("2024-03-01T15:00", 101)])
    assert "a close or tick of SPX by 2024-01-31" in played.of_type("waiting")[0].lacks


def test_a_new_currency_with_no_rates_holds_up_the_roll():
    played = play(
        book(), [*BASE, weights("2024-02-15", USD=0.5, JPY=0.5), close("2024-03-20", 100)]
    )
    assert str(played.closes[-1].date) == "2024-02-28"
    assert [str(event.date) for event in played.of_type("waiting")] == ["2024-02-29"]


@pytest.mark.parametrize("missing", [BASE[2:], BASE])
def test_a_waiting_index_catches_up_when_its_input_comes_late(missing):
    rest = [
        *official_day("2024-02-01", 90, 1.02),
        *official_day("2024-02-02", 91, 1.03),
        close("2024-02-05", 92),
    ]
    on_time = [record for record in BASE if record not in missing]
    played = play(book(), [*on_time, *rest, *(Late(r, "2024-02-05T09:00") for r in missing)])
    assert played.closes == play(book(), BASE + rest).closes
    assert [event.type for event in played.events[:2]] == ["waiting", "resumed"]
    assert played.states() == ["confirmed"]


def test_a_tick_for_a_day_that_has_ended_is_rejected():
    with pytest.raises(RecordError, match="after 2024-01-31 ended"):
        play(book(), [*BASE, Late(tick("2024-01-31T21:00", 1), "2024-02-01T09:00")])


def test_a_level_that_would_not_be_positive_suspends_only_its_index():
    a_book = book(index("msci-monthly"), index("msci-monthly", id="Y", exclude=["USD"]))
    played = play(a_book, [*BASE, *official_day("2024-02-01", 1, 0.1), close("2024-02-02", 1)])
    assert [event.index for event in played.of_type("suspended")] == ["X"]
    assert (len(played.only("X").closes), len(played.only("Y").closes)) == (1, 3)


@pytest.mark.parametrize(
    ("level", "places", "published"),
    [(1000.005, 2, "1000.01"), (1000.125, 2, "1000.13"), (2.5, 0, "3"), (1000.1, 3, "1000.100")],
)
def test_published_is_rounded_half_up(level, places, published):
    assert rounded(level, places).as_tuple() == Decimal(published).as_tuple()
