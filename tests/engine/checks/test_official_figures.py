import pytest

from tests.support.playing import Late, book, close, fixing, index, official_day, play, tick

EVE, ROLL = "2024-02-28", "2024-02-29"
BOOK = book(index("msci-monthly", base_date=EVE), fx_jump=0.1, index_jump=0.2)
BASE = official_day(EVE, 100, 1.1, 1.1015)


def doubts(*records, a_book=BOOK, base=BASE):
    return [(e.time[11:16], e.subject) for e in play(a_book, [*base, *records]).of_type("suspect")]


@pytest.mark.parametrize(("value", "count"), [(103.1, 1), (103, 0)])
def test_a_close_over_three_percent_from_the_last_tick_is_doubted_when_it_comes(value, count):
    records = tick(f"{ROLL}T06:00", 100), Late(close(ROLL, value), f"{ROLL}T06:30")
    assert doubts(*records) == [("06:30", f"SPX {ROLL}")] * count


def test_a_fixing_is_doubted_when_it_comes_and_can_be_mended_before_the_close():
    wrong, right = (
        Late(fixing(ROLL, v), f"{ROLL}T{t}") for v, t in [(1.3, "16:15"), (1.1, "17:00")]
    )
    played = play(BOOK, [*BASE, close(ROLL, 100), wrong, right])
    assert [e.time[11:16] for e in played.of_type("suspect")] == ["16:15"]
    assert played.closes == play(BOOK, [*BASE, close(ROLL, 100), fixing(ROLL, 1.1)]).closes


@pytest.mark.parametrize(("points", "count"), [(150, 1), (-60, 1), (40, 0)])
@pytest.mark.parametrize("in_pips", [True, False])
def test_a_roll_s_points_that_are_far_from_the_day_before_s(points, count, in_pips):
    forward = fixing(ROLL, points if in_pips else 1.12 + points / 1e4, tenor="1M", in_pips=in_pips)
    records = Late(forward, f"{ROLL}T16:10"), Late(fixing(ROLL, 1.12), f"{ROLL}T16:15")
    when = "16:10" if in_pips else "16:15"  # an outright says nothing without its spot
    assert doubts(close(ROLL, 100), *records) == [(when, f"EURUSD 1M {ROLL}")] * count


def test_such_points_lock_nothing_on_another_day():
    a_book = book(index("msci-monthly", base_date="2024-02-27"), fx_jump=0.1)
    base = official_day("2024-02-27", 100, 1.1, 1.1015)
    assert doubts(*official_day(EVE, 100, 1.1, 1.115), a_book=a_book, base=base) == []
