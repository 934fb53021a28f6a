import pytest
from pytest import approx

from tests.support.playing import book, cash_rate, close, fixing, index, official_day, play, weights


def msci(**keys):
    return book(index("msci-monthly", **keys))


def test_the_worked_example_of_section_3_4_2():
    example = msci(
        currency="USD",
        base_date="2009-11-30",
        base_level=1005,
        previous_level=1010,
        weights={"CHF": 0.35, "EUR": 0.65},
    )
    records = [close("2009-11-30", 1500), close("2009-12-31", 1550)]
    for pair, before, forward, after in ("USDCHF", 1, 0.95, 0.9), ("USDEUR", 0.7, 0.76, 0.8):
        records.append(fixing("2009-11-27", before, pair))
        records.append(fixing("2009-11-30", forward, pair, "1M"))
        records.append(fixing("2009-12-31", after, pair))
    level = play(example, records).close_on("2009-12-31").level
    assert round(level) == 1048
    assert level / 1005 - 1550 / 1500 == approx(0.009513, abs=1e-6)


def odd_days_forward(a_book, base, day, spot, forward):
    """The rate implied by a day's level, when the hedge was struck at 1 and the equity is still."""
    records = [*official_day(base, 100, 1), *official_day(day, 100 * spot, spot, forward)]
    return 1 / (1 - (play(a_book, records).close_on(day).level - 1000) / 1000)


def test_the_odd_days_example_of_section_3_6_2():
    rate = odd_days_forward(
        msci(base_date="2002-01-31"), "2002-01-31", "2002-02-12", 1.5912, 1.5915
    )
    assert rate == approx(1.59137, abs=5e-6)


@pytest.mark.parametrize(
    ("base", "day", "share"),
    [("2024-02-29", "2024-03-14", 14 / 28), ("2024-03-28", "2024-04-10", 20 / 33)],
)
def test_a_roll_brought_forward_gives_appendix_iii_s_28_and_33_days(base, day, share):
    a_book = msci(base_date=base, roll_dates=["2024-03-28"])
    assert odd_days_forward(a_book, base, day, 1, 1.1) == approx(1 + 0.1 * share)


def test_the_roll_is_sized_the_day_before_and_struck_on_the_day():
    played = play(
        msci(),
        [
            *official_day("2024-01-31", 100, 1.0),
            *official_day("2024-02-28", 110, 1.0),
            weights("2024-02-28", USD=0.9),
            *official_day("2024-02-29", 150, 1.25, 1.26),
            weights("2024-02-29", USD=0.5),
        ],
    )
    roll = played.of_type("reset")[-1]
    (trade,) = roll.forwards
    assert (roll.cause, str(roll.date), trade.pair) == ("monthly", "2024-02-29", "EURUSD")
    assert roll.level == approx(1200 + 200)
    assert (trade.close.notional, trade.close.rate, trade.close.pnl) == approx((1000, 1.25, 200))
    assert (trade.open.notional, trade.open.strike) == approx((1100 * 0.9, 1.26))
    assert str(trade.open.matures) == "2024-03-29"


def test_a_base_date_within_the_month_locks_the_odd_days_forward():
    played = play(msci(base_date="2024-02-19"), official_day("2024-02-19", 100, 1.0, 1.029))
    assert played.of_type("reset")[0].forwards[0].open.strike == approx(1 + 0.029 * 10 / 29)


@pytest.mark.parametrize(
    ("keys", "hedge_gain"),
    [
        ({}, 200),
        ({"hedge_ratio": 0.5}, 100),
        ({"hedge_ratio": {"USD": 0.25}}, 50),
        ({"hedge_ratio": {"JPY": 0.25}}, 200),
        ({"exclude": ["USD"]}, 0),
    ],
)
def test_how_much_is_hedged(keys, hedge_gain):
    records = [*official_day("2024-01-31", 100, 1.0), *official_day("2024-02-01", 100, 1.25)]
    assert play(msci(**keys), records).close_on("2024-02-01").level == approx(800 + hedge_gain)


def test_cash_drags_on_the_return_and_earns_interest_from_the_month_s_end():
    records = [
        cash_rate("2024-03-01", 0.036),
        *official_day("2024-03-29", 100, 1.0),
        *official_day("2024-04-10", 110, 1.0),
    ]
    level = play(msci(base_date="2024-03-29", cash=0.05), records).close_on("2024-04-10").level
    assert level == approx(950 * 1.1 + 50 * (1 + 0.036 * 10 / 360))
