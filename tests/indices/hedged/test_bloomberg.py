from dataclasses import replace
from datetime import date

from pytest import approx

from tests.support.playing import book, close, fixing, index, official_day, play, weights


def bloomberg(**keys):
    return book(index("bloomberg-forward", **keys))


def between(spot, outright, days, of):
    """Equation 13, in euros per dollar."""
    return (1 / spot * (of - days) + 1 / outright * days) / of


def test_a_day_within_the_month_by_equations_1_to_13():
    """The forward settles on 4 March. Spot and one month are 2 February and 4 March at the entry,
    and 15 February and 15 March on the day."""
    keys = {"expected_return": {"USD": 0.01}, "present_value_factor": 0.99, "hedge_ratio": 0.9}
    records = [
        *official_day("2024-01-31", 100, 1.1, 1.13),
        *official_day("2024-02-13", 105, 1.2, 1.25),
    ]
    entry, now = between(1.1, 1.13, 31, 31), between(1.2, 1.25, 18, 29)
    price = entry + (now - entry) * 0.99
    forward_return = (entry - price) / (1 / 1.1) * 0.9 * 1.01
    level = play(bloomberg(**keys), records).close_on("2024-02-13").level
    assert level == approx(1000 * ((105 / 1.2) / (100 / 1.1) + forward_return), rel=1e-12)


def test_past_the_one_month_date_the_line_is_extended():
    """From 30 April 2024, spot is 3 May and one month 3 June. The hedge settles on 4 June."""
    played = play(bloomberg(base_date="2024-04-30"), official_day("2024-04-30", 100, 1.1, 1.13))
    assert 1 / played.of_type("reset")[0].forwards[0].open.strike == approx(
        between(1.1, 1.13, 32, 31), rel=1e-12
    )


def test_the_roll_takes_the_day_before_s_level_and_weights_and_its_own_spot():
    records = [
        *official_day("2024-01-31", 100, 1.0),
        close("2024-02-28", 110),
        weights("2024-02-28", USD=0.9, SAR=0.1),
        *official_day("2024-02-29", 150, 1.25),
        weights("2024-02-29", USD=0.5),
    ]
    (trade,) = play(bloomberg(), records).of_type("reset")[-1].forwards
    assert trade.open.notional == approx(1100 * 0.9 * 1.25)


def naira(day, spot, outright):
    return [close(day, 100), fixing(day, spot, "EURNGN"), fixing(day, outright, "EURNGN", "1M")]


def test_a_currency_with_no_calendar_needs_value_dates_on_its_records():
    a_book, (equity, spot, month) = (
        bloomberg(underlying_currency="NGN"),
        naira("2024-01-31", 1000, 1100),
    )
    played = play(a_book, [equity, spot, month])
    assert played.closes == []
    assert "value_date on NGN's SPOT records, as it has no calendar" in played.events[0].message

    dated = replace(spot, value_date=date(2024, 2, 5)), replace(month, value_date=date(2024, 3, 5))
    strike = play(a_book, [equity, *dated]).of_type("reset")[0].forwards[0].open.strike
    assert 1 / strike == approx(between(1000, 1100, 28, 29), rel=1e-12)


def test_a_record_s_value_date_beats_the_calendar():
    equity, spot, month = official_day("2024-01-31", 100, 1.1, 1.13)
    played = play(bloomberg(), [equity, spot, replace(month, value_date=date(2024, 3, 13))])
    assert 1 / played.of_type("reset")[0].forwards[0].open.strike == approx(
        between(1.1, 1.13, 31, 40), rel=1e-12
    )
