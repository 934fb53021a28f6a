import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamcalc.engine.marking.breach_alerts import Alert, AlertRule
from streamcalc.market.records import Tick
from tests.support.playing import at, book, close, index, official_day, play, quote

BASE = official_day("2024-01-31", 100, 1.0)


def day_of(ratios, closing=None, a_book=None, day="2024-02-01", also=()):
    """A day on which the coverage ratio goes through these values."""
    start = at(f"{day}T01:00")
    ticks = [Tick(start + n * 1_000_000, "SPX", 100 / ratio) for n, ratio in enumerate(ratios)]
    end = [close(day, 100 / closing)] if closing else []
    return play(a_book or book(), [*BASE, *ticks, *end, *also])


@pytest.mark.parametrize(
    ("ratios", "closing", "states"),
    [
        ([1.01, 1.039], 1.039, []),
        ([1.04], None, ["warning"]),
        ([0.959], None, ["warning"]),
        ([1.041, 1.051], 1.06, ["warning", "provisional", "confirmed"]),
        ([1.06], None, ["provisional"]),
        ([1.06], 1.049, ["provisional", "cleared"]),
        ([1.041], 1.041, ["warning", "cleared"]),
        ([1.06, 1.046], None, ["provisional"]),
        ([1.06, 1.044, 1.041, 1.0], 1.0, ["provisional", "cleared"]),
        ([1.06, 1.044, 1.051], None, ["provisional", "cleared", "provisional"]),
        ([1.06, 1.0, 1.041], None, ["provisional", "cleared", "warning"]),
        ([1.041, 1.036, 1.041, 1.034], None, ["warning", "cleared"]),
        ([1.06, 0.94], None, ["provisional", "cleared", "provisional"]),
        ([1.0], 1.06, ["confirmed"]),
    ],
)
def test_what_is_said(ratios, closing, states):
    assert day_of(ratios, closing).states() == states


@pytest.mark.parametrize(
    ("line", "states"), [(1.04, ["warning"]), (1.05, ["warning", "provisional"])]
)
def test_a_ratio_that_hovers_on_a_line_gives_few_events(line, states):
    chance = random.Random(1)
    ratios = [line - 0.001, *(line + chance.uniform(-0.002, 0.002) for _ in range(3000))]
    assert day_of(ratios).states() == states


def test_the_warning_can_be_set():
    assert day_of([1.026], a_book=book(warn_at=0.5)).states() == ["warning"]


def test_an_alert_that_the_close_ends_is_not_told_as_a_recovery():
    _, ended = day_of([0.956], 0.956).of_type("breach")
    assert ended.message == "The coverage ratio closed at 0.9560, with no breach of 0.95."


def test_an_alert_says_which_limit():
    (event,) = day_of([0.94]).of_type("breach")
    assert (event.ratio, event.threshold, event.limit) == ("coverage", 0.05, 0.95)
    assert event.id == "X/2024-02-01T01:00:00Z/breach/coverage/provisional"


def test_an_intraday_breach_triggers_no_reset():
    played = day_of([1.2], 1.0, also=[close("2024-02-02", 100)])
    assert [event.cause for event in played.of_type("reset")] == ["base"]


def test_a_roll_day_and_a_threshold_that_is_off_raise_no_alert():
    assert day_of([1.2], 1.2, day="2024-02-29").states() == []
    assert day_of([1.2], 1.2, book(index(coverage_threshold=False))).states() == []


def test_a_coverage_alert_that_gives_way_to_total_value_is_ended():
    played = day_of([1.2], 1.2, also=[quote("2024-02-01T12:00", 1.25)])
    assert [(event.ratio, event.state) for event in played.of_type("breach")] == [
        ("coverage", "provisional"),
        ("total_value", "provisional"),
        ("coverage", "cleared"),
        ("total_value", "confirmed"),
    ]
    assert "gives way to the total value breach" in played.of_type("breach")[2].message


@settings(max_examples=500)
@given(
    st.none()
    | st.builds(
        Alert, st.sampled_from(["warning", "provisional", "eased"]), st.sampled_from([-1, 1])
    ),
    st.floats(0.8, 1.2) | st.sampled_from([1 + n * 0.005 for n in range(-12, 13)]),
    st.sampled_from([0.8, 1.0]),
)
def test_nothing_happens_inside_the_quiet_band(alert, ratio, warn_at):
    rule = AlertRule(warn_at, 0.1)
    low, high = rule.quiet_band(alert, 0.05)
    assert not low < ratio < high or rule.step(alert, ratio, 0.05) == (alert, [])
