import math
import statistics
from dataclasses import replace
from datetime import date, timedelta

import pytest
from pytest import approx

from streamcalc.market.records import Fixing, ReferenceRate
from tests.support.playing import Late, book, close, fixing, index, play

BASE = date(2024, 1, 30)  # a determination day


def weekdays(count):
    return [d for n in range(2 * count) if (d := BASE - timedelta(n)).weekday() < 5][:count][::-1]


def rate(day, currency, name, value):
    return ReferenceRate(date.fromisoformat(day), currency, name, value)


def opening(spots, *rates):
    """The reset that opens the hedge, after these daily dollars per euro."""
    records = [
        Fixing(d, "EURUSD", "SPOT", s) for d, s in zip(weekdays(len(spots)), spots, strict=True)
    ]
    records += [close(str(BASE), 100), fixing(str(BASE), spots[-1], tenor="1M"), *rates]
    return play(book(index("msci-adaptive", base_date=str(BASE))), records).of_type("reset")[0]


PARITY = rate("2019-01-01", "USD", "ppp", 1.0), rate("2019-01-01", "EUR", "ppp", 0.8)


def test_with_no_history_every_signal_votes_to_hedge_and_says_why():
    reset = opening([1.1])
    signals = reset.signals["USD"]
    assert signals.hedge_ratio == 1
    assert all(
        v.hedge and v.lacks_history
        for v in (signals.value, signals.momentum, signals.carry, signals.volatility)
    )
    assert "For want of history, these voted to hedge: USD value, USD momentum" in reset.message


def test_exactly_on_its_threshold_a_signal_votes_to_hedge():
    cash = rate("2019-01-01", "USD", "cash", 0.03), rate("2019-01-01", "EUR", "cash", 0.01)
    signals = opening([1.1] * 900, *PARITY, *cash).signals["USD"]
    assert signals.hedge_ratio == 1
    assert (signals.value.figure, signals.carry.figure) == approx((1.1 / 1.25, 0.02))
    assert not signals.volatility.lacks_history


@pytest.mark.parametrize("trend", [1e-4, -1e-4])
def test_a_falling_currency_looks_cheap_and_a_rising_one_has_momentum(trend):
    spots = [1.1 + trend * n for n in range(900)]
    signals = opening(spots, *PARITY).signals["USD"]
    assert (signals.value.hedge, signals.momentum.hedge) == (trend < 0, trend > 0)
    assert signals.value.figure == approx(statistics.mean(spots[-63:]) / 1.25)
    # 30 July 2023 was a Sunday.
    assert signals.momentum.threshold == spots[weekdays(900).index(date(2023, 7, 28))]


@pytest.mark.parametrize(("since", "lacks"), [("2023-02-27", False), ("2023-02-28", True)])
def test_carry_needs_twelve_monthly_figures(since, lacks):
    rates = (
        rate(since, "USD", "2y", 0.02),
        rate(since, "EUR", "2y", 0.01),
        rate("2024-01-02", "USD", "2y", 0.032),
    )
    carry = opening([1.1], *rates).signals["USD"].carry
    assert (carry.lacks_history, carry.hedge) == (lacks, lacks)
    assert lacks or (carry.figure, carry.threshold) == approx((0.022, 0.011))


def test_carry_uses_cash_for_both_when_one_has_no_two_year_yield():
    rates = [
        rate("2020-01-01", c, n, v)
        for c, n, v in [("USD", "2y", 0.09), ("USD", "cash", 0.02), ("EUR", "cash", 0.03)]
    ]
    assert opening([1.1], *rates).signals["USD"].carry.figure == approx(-0.01)


@pytest.mark.parametrize("lately", [0.001, 0.02])
def test_volatility(lately):
    spots = [1.1 * (1 + (0.005 if n < 110 else lately) * (n % 3)) for n in range(147)]
    returns = [math.log(spots[n + 1] / spots[n]) for n in range(146)]
    daily = [statistics.stdev(returns[n : n + 22]) for n in range(125)]
    vote = opening(spots).signals["USD"].volatility
    assert (vote.figure, vote.threshold) == approx(
        (statistics.mean(daily[-22:]), statistics.mean(daily))
    )
    assert vote.hedge == (lately > 0.005)
    assert opening(spots[1:]).signals["USD"].volatility.lacks_history


def test_the_votes_size_the_forward():
    reset = opening([1.3 - 0.001 * n + 0.01 * (n % 2) * (n < 100) for n in range(200)])
    assert reset.signals["USD"].hedge_ratio == 0.5
    assert reset.forwards[0].open.notional == approx(1000 * 0.5 * 1.101)


def test_a_rate_that_is_corrected_months_later_reaches_the_monthly_figures():
    right = rate("2021-01-01", "USD", "2y", 0.02)
    records = [
        rate("2021-01-01", "EUR", "2y", 0.01),
        replace(right, rate=2.0),
        Late(right, "2023-06-01T09:00"),
    ]
    assert opening([1.1], *records).signals["USD"].carry.threshold == approx(0.01)
