import pytest
from hypothesis import given, settings
from pytest import approx

from streamcalc.engine.calculator import Calculator
from streamcalc.engine.frame import Frame
from streamcalc.market.records import Tick
from streamcalc.stored import calculator_state as state
from tests.support.markets import random_world, worlds
from tests.support.playing import Played, book, close, index, official_day, play, quote, tick

BASE = official_day("2024-01-31", 100, 1.0)


def calculator_after(a_book, frames):
    calculator = Calculator(a_book)
    for frame in frames:
        calculator.apply(frame)
    return calculator


@pytest.mark.parametrize("seed", [0, 1, 2, 3])
def test_the_move_to_a_limit_puts_the_ratio_on_it(seed):
    world = random_world(seed)
    calculator, tried = Calculator(world.book), 0
    for frame in play(world.book, world.records).frames:
        calculator.apply(frame)
        if frame.closes or frame.number % 23:
            continue
        outlook, parts = calculator.outlook(), state.save(calculator.state, world.book)
        for each in (each for each in world.book.indices if each.id in outlook.rows):
            limits = [
                (g.ratio, side) for g in outlook.gauges(each.id) for side in (g.lower, g.upper)
            ]
            for ratio, side in ((ratio, side) for ratio, side in limits if side.price):
                moved = Frame(
                    frame.number + 1,
                    frame.time,
                    frame.day,
                    ticks=(Tick(frame.time, each.underlying, side.price),),
                )
                output = Calculator(world.book, state.restore(parts, world.book)).apply(moved)
                (level,) = (level for level in output.levels if level.index == each.id)
                assert getattr(level, f"{ratio}_ratio") == approx(side.limit, rel=1e-9)
                tried += 1
    assert tried > 10


@settings(max_examples=8)
@given(worlds())
def test_looking_changes_nothing(world):
    undisturbed, calculator, watched = (
        play(world.book, world.records),
        Calculator(world.book),
        Played(),
    )
    for frame in undisturbed.frames:
        calculator.outlook()
        watched.add(frame, calculator.apply(frame))
    assert watched == undisturbed


def test_the_distance_by_hand():
    frames = play(
        book(), [*BASE, tick("2024-02-01T12:00", 98), quote("2024-02-01T12:00", 1.02)]
    ).frames
    coverage, total_value = calculator_after(book(), frames).outlook().gauges("X")
    assert (coverage.upper.price, coverage.lower.price) == approx((100 / 1.05, 100 / 0.95))
    assert (coverage.upper.move, coverage.used) == approx(
        (100 / 1.05 / 98 - 1, (100 / 98 - 1) / 0.05)
    )
    # The hedge has gained 20 dollars, which is a tenth of the level when the equity is 180.
    assert (total_value.lower.price, total_value.upper.move) == (approx(18), None)


@pytest.mark.parametrize(
    ("method", "records", "wanted"),
    [
        ("msci-monthly", [], [("monthly", False, 1150)]),
        ("morningstar-dynamic", [], [("coverage", False, 900), ("total_value", False, 1150)]),
        ("morningstar-dynamic", [close("2024-02-01", 94)], [("coverage", True, 940)]),
    ],
)
def test_the_trades_that_a_reset_now_would_need(method, records, wanted):
    a_book, live = (
        book(index(method)),
        [tick("2024-02-02T12:00", 90), quote("2024-02-02T12:00", 1.25)],
    )
    calculator = calculator_after(a_book, play(a_book, [*BASE, *records, *live]).frames)
    resets = calculator.outlook().resets("X", calculator.closes.state.hedged["X"].state)
    assert [(r.cause, r.is_due, r.trades[0].target, r.trades[0].sell) for r in resets] == [
        (cause, is_due, approx(target), approx(target - 1000)) for cause, is_due, target in wanted
    ]
