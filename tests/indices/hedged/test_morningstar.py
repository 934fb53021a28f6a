import random
from datetime import date, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from tests.support.playing import book, cash_rate, close, fixing, index, official_day, play, weights

BASE = official_day("2024-01-31", 100, 1.0)


def parts(a_close):
    return a_close.equity_value, a_close.hedge_impact, a_close.accrued_cash


def test_an_ordinary_day():
    records = [
        *official_day("2024-01-31", 100, 1.1, 1.12),
        *official_day("2024-02-01", 102, 1.2, 1.229),
    ]
    today = play(book(), records).close_on("2024-02-01")
    equity_value = 1000 * (102 / 1.2) / (100 / 1.1)
    hedge_impact = 1100 * (1 / 1.12 - 1 / 1.228)  # 28 of 29 days are left
    assert parts(today) == approx((equity_value, hedge_impact, 0))
    assert today.level == approx(equity_value + hedge_impact)
    assert today.coverage_ratio == approx(100 / 102)
    assert today.total_value_ratio == approx(equity_value / (equity_value + hedge_impact))


def test_a_coverage_reset_resizes_the_hedge_and_banks_its_profit():
    played = play(
        book(),
        [
            *BASE,
            cash_rate("2024-01-31", 0.36),
            *official_day("2024-02-01", 90, 1.0),
            *official_day("2024-02-02", 90, 1.05),
            *official_day("2024-02-05", 90, 1.05),
        ],
    )
    (breach,) = played.of_type("breach")
    assert (breach.state, breach.ratio, breach.value) == ("confirmed", "coverage", approx(1 / 0.9))
    assert (breach.threshold, breach.limit, str(breach.reset_date)) == (0.05, 1.05, "2024-02-02")
    assert breach.reset_notionals == approx({"USD": 900})

    profit = 1000 * (1 - 1 / 1.05)
    assert parts(played.close_on("2024-02-02")) == approx((900 / 1.05, 0, profit))
    assert played.close_on("2024-02-05").accrued_cash == approx(profit * 1.001)
    reset = played.of_type("reset")[-1]
    (trade,) = reset.forwards
    assert (reset.cause, str(reset.date)) == ("coverage", "2024-02-02")
    assert (trade.close.notional, trade.close.strike, trade.close.pnl) == approx((1000, 1, profit))
    assert (trade.open.notional, trade.open.strike) == approx((900, 1.05))
    assert str(trade.open.matures) == "2024-02-29"


def test_a_total_value_reset_reinvests_the_hedge_s_profit():
    records = [
        *BASE,
        *official_day("2024-02-01", 100, 1.25),
        *official_day("2024-02-02", 110, 1.28),
    ]
    played = play(book(), records)
    assert played.close_on("2024-02-01").total_value_ratio == approx(0.8)
    reset_day = played.close_on("2024-02-02")
    assert parts(reset_day) == approx((1100 / 1.28 + 200, 0, 1000 * (1 / 1.25 - 1 / 1.28)))
    assert reset_day.coverage_ratio == approx(1250 / (1100 + 200 * 1.25))


def test_when_both_ratios_breach_only_total_value_is_confirmed():
    played = play(book(), [*BASE, *official_day("2024-02-01", 80, 1.25)])
    assert [event.ratio for event in played.of_type("breach")] == ["total_value"]


@pytest.mark.parametrize(("equity", "states"), [(80, []), (79.999, ["confirmed"])])
def test_a_breach_is_strictly_beyond_the_threshold(equity, states):
    base = official_day("2024-01-31", 100, 1.0)
    a_book = book(index(coverage_threshold=0.25))
    assert play(a_book, [*base, *official_day("2024-02-01", equity, 1.0)]).states() == states


def test_no_breach_is_confirmed_on_a_roll_day():
    played = play(book(), [*BASE, *official_day("2024-02-29", 70, 1.3)])
    assert played.states() == []
    assert played.close_on("2024-02-29").total_value_ratio == 1


def test_a_reset_on_the_roll_day_is_followed_by_the_roll():
    played = play(book(), [*BASE, close("2024-02-28", 90), close("2024-02-29", 95)])
    trades = [
        (e.cause, e.forwards[0].close.notional, e.forwards[0].open.notional)
        for e in played.of_type("reset")[1:]
    ]
    assert trades == [("coverage", 1000, approx(900)), ("monthly", approx(900), approx(950))]


def test_with_nothing_to_hedge_the_coverage_is_one():
    played = play(book(index(underlying_currency="EUR")), [*BASE, close("2024-02-01", 50)])
    assert (played.closes[-1].level, played.closes[-1].coverage_ratio) == (500, 1)


def test_calendar_days_count_the_weekend():
    records = [
        *BASE,
        cash_rate("2024-01-31", 0.36),
        close("2024-02-01", 90),
        *official_day("2024-02-02", 90, 1.05),
        close("2024-02-05", 90),
    ]
    played = play(book(index(cash_days="calendar")), records)
    assert played.close_on("2024-02-05").accrued_cash == approx(1000 * (1 - 1 / 1.05) * 1.003)


ROLLS = [date(2024, 1, 31), date(2024, 2, 29), date(2024, 3, 29), date(2024, 4, 30)]
WEEKDAYS = [d for n in range(75) if (d := ROLLS[0] + timedelta(n)).weekday() < 5]


def by_the_rulebook(equity, spot, forward, weight, rate):
    """The rulebook's formulas, case by case and in its own terms. The lists are by day."""
    level, breach, ffr = 1000.0, None, None
    for t in range(1, len(WEEKDAYS)):
        today, y = WEEKDAYS[t], t - 1
        last, following = max(r for r in ROLLS if r < today), min(r for r in ROLLS if r >= today)
        left = (following - today).days / (following - last).days
        before, ffr = ffr, {i: s + (forward[t][i] - s) * left for i, s in spot[t].items()}
        growth = equity[t] / equity[y]
        foreign = {i: growth * spot[t][i] / spot[y][i] for i in spot[t]}
        if WEEKDAYS[y] in ROLLS:
            value, w, fx, strike = level, weight[y], spot[y], forward[y]
            ev, cash, hi = level * growth, 0.0, 0.0
            fev = {i: w[i] * level * fx[i] * foreign[i] for i in w}
        elif breach == "total_value":
            moved = hi + cash
            cash = cash * rate / 360 + value * sum(
                w[i] * fx[i] * (1 / before[i] - 1 / ffr[i]) for i in w
            )
            value, w, fx, strike = level, {i: weight[y].get(i, 0) for i in w}, spot[y], ffr
            ev = ev * growth + moved
            fev = {i: fev[i] * foreign[i] + w[i] * moved * fx[i] for i in w}
        else:
            cash *= 1 + rate / 360
            if breach == "coverage":
                cash += value * sum(w[i] * fx[i] * (1 / strike[i] - 1 / ffr[i]) for i in w)
                value, w, fx, strike = ev, {i: weight[y].get(i, 0) for i in w}, spot[y], ffr
            ev *= growth
            fev = {i: fev[i] * foreign[i] for i in w}
        hi = value * sum(w[i] * fx[i] * (1 / strike[i] - 1 / ffr[i]) for i in w)
        level = ev + hi + cash
        now = {i: weight[t].get(i, 0) for i in w}
        coverage = sum(now[i] * w[i] * value * fx[i] / fev[i] for i in w) / sum(now.values())
        total = 1 if today in ROLLS else ev / level
        breach = (
            "total_value"
            if abs(total - 1) > 0.03
            else "coverage"
            if abs(coverage - 1) > 0.05
            else None
        )
        yield level, ev, hi, cash, coverage, total


@given(st.integers(0, 2**32))
def test_it_agrees_with_the_rulebook_s_own_cases(seed):
    chance = random.Random(seed)
    equity, spot, forward, weight = [], [], [], []
    records = [cash_rate("2024-01-01", 0.05)]
    price, fx = 100.0, {"USD": 1.1, "JPY": 160.0, "CHF": 0.95}
    for day in map(str, WEEKDAYS):
        price *= chance.lognormvariate(0, 0.02)
        fx = {code: rate * chance.lognormvariate(0, 0.015) for code, rate in fx.items()}
        equity.append(price)
        spot.append(fx)
        forward.append({code: rate * chance.uniform(0.99, 1.01) for code, rate in fx.items()})
        weight.append({"USD": chance.uniform(0.48, 0.5), "JPY": chance.uniform(0.2, 0.21)})
        if chance.random() < 0.9:  # a currency that leaves the index, and comes back
            weight[-1]["CHF"] = 0.03
        records += [close(day, price), weights(day, EUR=0.2, **weight[-1])]
        records += [fixing(day, rate, f"EUR{code}") for code, rate in fx.items()]
        records += [fixing(day, rate, f"EUR{code}", "1M") for code, rate in forward[-1].items()]

    a_book = book(index(underlying_currency="EUR", total_value_threshold=0.03))
    closes = play(a_book, records).closes[1:]
    for found, wanted in zip(
        closes, by_the_rulebook(equity, spot, forward, weight, 0.05), strict=True
    ):
        ratios = found.coverage_ratio, found.total_value_ratio
        assert (found.level, *parts(found), *ratios) == approx(wanted, rel=1e-10, abs=1e-9)
