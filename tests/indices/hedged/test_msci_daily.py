from pytest import approx

from tests.support.playing import book, close, fixing, index, play, weights


def test_the_worked_example_of_section_4_3_2():
    example = index(
        "msci-daily",
        currency="CHF",
        underlying_currency="CHF",
        weights={"USD": 1},
        base_date="2011-08-02",
        base_level=958.46,
        previous_level=983.32,
        base_pnl=12.21,
    )
    records = [
        fixing("2011-08-01", 1.28033, "CHFUSD"),
        fixing("2011-08-02", 1.29653, "CHFUSD", "TN"),
        close("2011-08-02", 3433.66),
        fixing("2011-08-03", 1.30506, "CHFUSD"),
        close("2011-08-03", 3429.49),
    ]
    played = play(book(example), records)
    assert str(played.close_on("2011-08-03").published) == "963.66"
    assert round(played.of_type("reset")[-1].forwards[0].close.pnl, 2) == 6.35


def days(*figures):
    dates = ["2024-01-31", "2024-02-01", "2024-02-02", "2024-02-05"]
    return [
        record
        for day, (equity, spot) in zip(dates, figures, strict=False)
        for record in (
            close(day, equity),
            fixing(day, spot),
            fixing(day, 100, tenor="TN", in_pips=True),
        )
    ]


def test_the_hedge_is_sized_two_days_back_and_its_profit_reinvested_a_day_late():
    records = days((100, 1.0), (110, 1.1), (120, 1.2), (180, 1.2))
    played = play(book(index("msci-daily")), [*records, weights("2024-02-01", USD=0.5)])
    second = 1000 * 1.0 * (1 / 1.11 - 1 / 1.2)
    third = 1000 * 0.5 * 1.1 * (1 / 1.21 - 1 / 1.2)
    assert [c.level for c in played.closes] == approx(
        [1000, 1000, 1000 + second, 1500 + second + third]
    )
    assert str(played.of_type("reset")[2].forwards[0].open.matures) == "2024-02-05"


def test_currencies_with_no_tomorrow_next_market_are_left_out_by_default():
    a_book = book(index("msci-daily", weights={"USD": 0.5, "KRW": 0.5}))
    played = play(a_book, days((100, 1.0), (100, 1.0)))
    assert [trade.currency for trade in played.of_type("reset")[-1].forwards] == ["USD"]
