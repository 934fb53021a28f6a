import math

import pytest

from streamcalc.market.fx import Points, Rate, Rates, pip_of, series_of


def rates(spots, points=None):
    return Rates(
        {series_of(pair): Rate(pair, value) for pair, value in spots.items()},
        {series_of(pair, "1M"): Points(pair, value) for pair, value in (points or {}).items()},
    )


def test_a_pair_serves_in_either_direction():
    market = rates({"EURUSD": 1.25})
    assert market.rate("EUR", "USD") == 1.25
    assert market.rate("USD", "EUR") == 0.8


def test_the_pair_itself_comes_first_then_dollars_then_euros():
    through_euros = {"EURGBP": 0.8, "EURJPY": 160}
    through_dollars = {"GBPUSD": 1.3, "USDJPY": 150}
    assert rates(through_euros).rate("GBP", "JPY") == pytest.approx(200)
    assert rates(through_euros | through_dollars).rate("GBP", "JPY") == pytest.approx(195)
    assert rates(through_dollars | {"GBPJPY": 190}).rate("GBP", "JPY") == 190


def test_a_cross_forward_is_made_of_its_legs_outrights():
    market = rates({"EURUSD": 1.1, "USDJPY": 150}, {"EURUSD": 0.002, "USDJPY": -0.6})
    assert market.rate("EUR", "JPY", "1M") == pytest.approx(1.102 * 149.4)


def test_points_stay_in_the_pair_as_it_was_quoted():
    market = rates({"USDEUR": 0.8}, {"EURUSD": 0.01})
    assert market.rate("USD", "EUR", "1M") == pytest.approx(1 / 1.26)


def test_a_direct_spot_takes_its_premium_from_the_cross():
    market = rates({"EURJPY": 170, "EURUSD": 1.1, "USDJPY": 150}, {"EURUSD": 0.011, "USDJPY": 0})
    assert market.rate("EUR", "JPY", "1M") == pytest.approx(170 * 1.01)


def test_a_rate_that_was_never_seen_is_neither_one_nor_spot():
    market = rates({"EURUSD": 1.1})
    assert math.isnan(market.rate("EUR", "JPY"))
    assert math.isnan(market.rate("EUR", "USD", "1M"))


def test_pips():
    assert pip_of("USDJPY", {}) == 0.01
    assert pip_of("JPYUSD", {}) == 0.0001
    assert pip_of("USDHUF", {"USDHUF": 0.01}) == 0.01
