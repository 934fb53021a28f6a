from dataclasses import replace

import pytest

from streamcalc.simulation.market import SimulatedMarket
from streamcalc.simulation.scenario import Scenario
from streamcalc.stored.book import parse_book
from tests.support.playing import play

SMALL = Scenario(days=3, ticks=12, plain=True)


def records(scenario):
    return list(SimulatedMarket(scenario).records())


def test_the_seed_decides_the_market():
    assert records(SMALL) == records(SMALL)
    assert records(SMALL) != records(replace(SMALL, seed=2))


@pytest.mark.parametrize(
    "sizes",
    [
        {"indices": 1, "currencies": 2, "ticks": 1},
        {"indices": 41, "currencies": 70},
        {"indices": 50, "underlyings": 2, "currencies": 3},
        {"indices": 2, "underlyings": 20, "ticks": 7},
    ],
)
def test_every_index_of_any_size_of_book_closes_every_day_on_official_figures(sizes):
    scenario = replace(SMALL, **sizes)
    played = play(parse_book(scenario.book()), records(scenario))
    assert [close.status for close in played.closes] == ["official"] * scenario.indices * 4


@pytest.mark.parametrize("seed", range(5))
def test_a_staged_crash_breaches_and_resets(seed):
    scenario = replace(SMALL, crash_day=2, seed=seed)
    played = play(parse_book(scenario.book()), records(scenario))
    assert {"provisional", "confirmed"} <= set(played.states())
    assert "coverage" in {event.cause for event in played.of_type("reset")}
