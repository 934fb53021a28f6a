"""Jumps in the live feed, and doubts about official figures."""

import pytest
from pytest import approx

from streamcalc.market.extent import Watermark
from streamcalc.stored.state_file import SavedState, decode_state, start_engine
from tests.support.playing import (
    Late,
    at,
    book,
    cash_rate,
    close,
    fixing,
    index,
    official_day,
    play,
    quote,
    tick,
)

BASE = official_day("2024-01-31", 100, 1.2, 1.202)
END = cash_rate("2024-02-01", 0)  # which closes the day


def screened(**settings):
    return book(**{"fx_jump": 0.1, "index_jump": 0.2} | settings)


def series(make, *values, **keys):
    return [make(f"2024-02-01T15:{n:02}", value, **keys) for n, value in enumerate(values)]


def said(played):
    return [(e.subject, e.cause, e.outcome) for e in played.of_type("suspect")]


@pytest.mark.parametrize("every", ["1s", "1h"])
@pytest.mark.parametrize(
    ("slip", "cause"),
    [
        (tick("2024-02-01T15:30", 10), "jump"),
        (tick("2024-02-01T15:30", 10_100), "hundredfold"),
        (quote("2024-02-01T15:59", 12), "jump"),
        (quote("2024-02-01T15:59", 1 / 1.21), "upside_down"),
        (quote("2024-02-01T15:59", 20, tenor="1M"), "points"),
        (quote("2024-02-01T15:59", 2000, tenor="1M", in_pips=True), "pip"),
    ],
)
def test_a_fat_finger_changes_no_number_even_if_it_is_sent_twice(slip, cause, every):
    clean = [*BASE, *series(tick, 100, 101), *series(quote, 1.2, 1.21), END]
    a_book = screened(publish_every=every)
    expected, played = play(a_book, clean), play(a_book, [*clean, slip, slip])
    assert (played.levels, played.closes) == (expected.levels, expected.closes)
    assert played.states() == []
    assert [event.cause for event in played.of_type("suspect")] == [cause]
    assert [refusal.record for refusal in played.refusals] == [slip, slip]


@pytest.mark.parametrize("third", [0.99, 0.85], ids=["stays", "runs on"])
def test_a_real_jump_gets_through_a_tick_later(third):
    played = play(screened(), [*BASE, *series(tick, 100), *series(quote, 1.2, 1.0, third), END])
    assert [level.time[14:16] for level in played.levels] == ["00", "02"]
    assert played.close_on("2024-02-01").unhedged == approx(100 / third)
    assert said(played)[:2] == [("EURUSD", "jump", "held"), ("EURUSD", "jump", "confirmed")]


def test_two_different_slips_do_not_confirm_each_other():
    played = play(screened(), [*BASE, *series(tick, 100, 1000, 10_000, 101)])
    assert [refusal.record.value for refusal in played.refusals] == [1000, 10_000]
    assert [outcome for *_, outcome in said(played)] == ["held", "held", "dropped"]


@pytest.mark.parametrize(
    ("settings", "value", "is_held"),
    [
        ({}, 80, False),
        ({}, 79.9, True),
        ({}, 120.1, True),
        ({"index_jump": False}, 10, False),
        ({"jumps": {"SPX": 0.05}}, 106, True),
    ],
)
def test_the_limit(settings, value, is_held):
    played = play(screened(**settings), [*BASE, *series(tick, value)])
    assert bool(played.refusals) == is_held


def test_a_late_record_confirms_nothing():
    late = Late(tick("2024-02-01T14:00", 1000), "2024-02-01T15:05")
    assert len(play(screened(), [*BASE, *series(tick, 100, 1000), late]).levels) == 1


def test_a_saved_state_remembers_what_is_held():
    engine = start_engine(a_book := screened())
    for record in [*BASE, *series(tick, 100, 50)]:
        engine.sequencer.accept(record)
    list(engine.through(Watermark(at("2024-02-01T15:05"))))
    engine = decode_state(SavedState.of_engine(engine).encode().decode(), "saved").engine_for(
        a_book
    )
    engine.sequencer.accept(tick("2024-02-01T15:10", 51))
    *_, (_, output) = engine.through(Watermark(at("2024-02-01T15:10")))
    assert [event.outcome for event in output.events if event.type == "suspect"] == ["confirmed"]
    assert len(output.levels) == 1


@pytest.mark.parametrize("is_late", [False, True])
def test_an_official_figure_far_from_the_market_is_used_and_reported(is_late):
    official = close("2024-02-01", 130)
    records = [
        *BASE,
        *series(tick, 100),
        Late(official, "2024-02-01T23:00") if is_late else official,
    ]
    played = play(screened(), [*records, tick("2024-02-02T15:00", 101)])
    assert played.close_on("2024-02-01").unhedged == approx(130 / 1.2)
    (event,) = played.of_type("suspect")
    assert "is 130, but the live market was 100" in event.message
    assert played.refusals == []


@pytest.mark.parametrize(
    ("spot", "more", "cause"),
    [
        (1.2, [fixing("2024-01-30", 20, tenor="1M", in_pips=True)], None),
        (0.83, [fixing("2024-01-30", 0.83, tenor="1M")], "upside_down"),
        (120, [fixing("2024-01-30", 120, tenor="1M")], "hundredfold"),
        (1.2, [fixing("2024-01-30", 20, tenor="1M")], "points"),
        (1.2, [fixing("2024-01-30", 1.202, tenor="1M", in_pips=True)], "points"),
        (1.2, [fixing("2024-01-30", 0.002, tenor="1M", in_pips=True)], "pip"),
        (1.2, [fixing("2024-01-30", 200, tenor="1M", in_pips=True)], "pip"),
        (1.2, [fixing("2024-01-30", 1.2, tenor="1M"), cash_rate("2024-01-01", 3.9)], "percent"),
        (
            1.2,
            [fixing("2024-01-30", 1.202, tenor="1M"), fixing("2024-01-30", 1.1999, tenor="TN")],
            "premium_sign",
        ),
    ],
)
def test_a_lasting_mistake_is_named_once_on_the_base_date(spot, more, cause):
    records = [
        fixing("2024-01-30", spot),
        *more,
        close("2024-01-31", 100),
        close("2024-02-02", 100),
    ]
    events = play(screened(), records).of_type("suspect")
    assert [(str(e.date), e.cause) for e in events] == [("2024-01-31", cause)] * bool(cause)


def test_only_the_indices_that_use_an_input_hear_of_it():
    a_book = book(index(), index(id="Y", underlying="DAX", underlying_currency="EUR"), fx_jump=0.1)
    played = play(
        a_book, [*BASE, close("2024-01-31", 1, "DAX"), *series(quote, 12), *series(tick, 1)]
    )
    assert [event.index for event in played.of_type("suspect")] == ["X"]


@pytest.mark.parametrize("every", ["1s", "1h"])
def test_the_good_tick_after_a_fall_just_inside_the_limit_is_not_the_one_held(every):
    played = play(screened(publish_every=every), [*BASE, *series(tick, 100, 82, 100), END])
    assert (played.refusals, said(played)) == ([], [("SPX", "jump", "used")])
    assert played.close_on("2024-02-01").unhedged == approx(100 / 1.2)


def test_a_forward_that_is_odd_but_inside_the_limit_is_reported():
    played = play(screened(), [*BASE, *series(quote, 1.26, tenor="1M"), *series(tick, 100)])
    assert said(played) == [("EURUSD 1M", "jump", "used")]
