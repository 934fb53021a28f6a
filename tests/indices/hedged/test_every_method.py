import pytest
from pytest import approx

from streamcalc.indices.hedged import METHODS
from tests.support.playing import (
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

pytestmark = pytest.mark.parametrize("method", METHODS)


def day(date, equity, spot):
    return [*official_day(date, equity, spot), fixing(date, spot, tenor="TN")]


BASE = [*day("2024-01-30", 100, 1.0), *day("2024-01-31", 100, 1.0)]


def of(method, **keys):
    own = {"previous_level": 1000, "total_value_threshold": False}
    return index(
        method, **{k: v for k, v in own.items() if k in METHODS[method].model_fields}, **keys
    )


def test_a_move_in_the_currency_alone_leaves_the_level_alone(method):
    played = play(
        book(of(method)), [*BASE, quote("2024-02-01T12:00", 1.25), *day("2024-02-01", 100, 1.25)]
    )
    assert (played.levels[0].level, played.closes[-1].level) == approx((1000, 1000))


def test_a_currency_taken_out_keeps_its_gain_and_is_unhedged_from_then_on(method):
    records = [
        *BASE,
        *day("2024-02-01", 100, 1.25),
        *day("2024-02-02", 100, 2.0),
        close("2024-03-01", 100),
    ]
    played = play(book(of(method, exclude_from={"USD": "2024-02-01"})), records)
    assert [played.close_on(d).level for d in ("2024-02-01", "2024-02-02")] == approx(
        [1000, 500 + 200]
    )
    (trade,) = played.of_type("reset")[1].forwards
    assert (trade.close.pnl, trade.open) == (approx(200), None)
    assert not any(reset.forwards for reset in played.of_type("reset")[2:])


def test_the_pro_forma_is_what_the_roll_sells_if_nothing_moves(method):
    records = [
        *BASE,
        *day("2024-02-26", 103, 1.02),
        weights("2024-02-28", USD=0.9),
        close("2024-02-29", 103),
    ]
    played = play(book(of(method)), records)
    (plan,) = (event for event in played.of_type("pro_forma") if str(event.date) == "2024-02-28")
    (planned,), (traded,) = plan.forwards, played.of_type("reset")[-1].forwards
    assert (str(plan.roll_date), plan.is_final) == ("2024-02-29", method.startswith("msci"))
    assert (planned.close_notional, planned.open_notional) == approx(
        (traded.close.notional, traded.open.notional)
    )
    assert planned.open_notional == approx(played.close_on("2024-02-28").level * 0.9 * 1.02)


def test_a_snapshot_is_taken_each_day_at_its_local_time_with_input_or_without(method):
    a_book = book(of(method, holidays=["2024-02-05"]), snapshots={"fund": "15:00 Europe/Paris"})
    ticks = tick("2024-02-01T14:00:00", 101), tick("2024-02-01T14:00:01", 102)
    played = play(a_book, [*BASE, *ticks, close("2024-02-06", 100)])
    assert [(e.time, str(e.published)) for e in played.of_type("snapshot")] == [
        ("2024-02-01T14:00:00Z", "1010.00"),
        ("2024-02-02T14:00:00Z", "1020.00"),
        ("2024-02-06T14:00:00Z", "1020.00"),
    ]
    assert len(played.levels) == 2
