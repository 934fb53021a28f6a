import pytest
from pytest import approx

from tests.support.playing import book, index, official_day, play, weights

BASE = official_day("2024-03-29", 100, 1.1, 1.12)  # 32 days before the next reset


@pytest.mark.parametrize(
    ("period_days", "day", "share"),
    [
        ("resets", "2024-04-10", 1 - 12 / 32),
        ("resets", "2024-04-30", 0),
        ("month", "2024-04-10", 1 - 12 / 30),
        ("month", "2024-04-30", 1 - 32 / 30),
    ],
)
def test_the_monthly_formula(period_days, day, share):
    keys = {"base_date": "2024-03-29", "period_days": period_days, "hedge_ratio": {"USD": 0.5}}
    played = play(book(index("stoxx-monthly", **keys)), [*BASE, *official_day(day, 105, 1.2, 1.25)])
    hedge = 0.5 * (1.1 / 1.12 - 1.1 / (1.2 + share * 0.05))
    assert played.close_on(day).level == approx(1000 * ((105 / 1.2) / (100 / 1.1) + hedge))


def test_the_monthly_reset_uses_the_roll_day_s_own_level_and_weights():
    records = [*BASE, *official_day("2024-04-30", 105, 1.2, 1.25), weights("2024-04-30", USD=0.4)]
    roll = play(book(index("stoxx-monthly", base_date="2024-03-29")), records).of_type("reset")[-1]
    assert (roll.forwards[0].open.notional, roll.forwards[0].open.strike) == approx(
        (roll.level * 0.4 * 1.2, 1.25)
    )


def test_the_daily_form_sums_each_day_s_return_times_the_day_before_s_adjustment():
    records = [
        *BASE,
        *official_day("2024-04-01", 110, 1.15, 1.182),
        weights("2024-04-01", USD=0.8),
        *official_day("2024-04-02", 105, 1.2, 1.232),
    ]
    played = play(book(index("stoxx-daily", base_date="2024-03-29")), records)
    first, second = 1.15 + 0.029, 1.2 + 0.028
    adjustment = (110 / 1.15) / (100 / 1.1)
    hedge = (1.1 / 1.12 - 1.1 / first) + adjustment * 0.8 * (1.1 / first - 1.1 / second)
    assert played.close_on("2024-04-02").level == approx(1000 * ((105 / 1.2) / (100 / 1.1) + hedge))
