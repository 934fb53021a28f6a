"""New York trades from 14:30 to 21:00 UTC in winter, and Tokyo from 00:00 with a lunch break."""

import pytest

from streamcalc.engine.calculator import Calculator
from streamcalc.market.instants import MINUTE
from streamcalc.market.records import Tick
from tests.support.playing import (
    Played,
    at,
    book,
    close,
    closes,
    equity,
    index,
    member,
    members,
    official_day,
    play,
    quote,
    tick,
)

DAY = "2024-02-01"


def ticks(start, end, day=DAY, symbol="SPX", step=0.01):
    times = range(at(f"{day}T{start}"), at(f"{day}T{end}") + 1, MINUTE)
    return [Tick(time, symbol, 100 + step * (time // MINUTE % 7)) for time in times]


def run(*records, base="2024-01-31", day=DAY, exchange="XNYS"):
    opening = *official_day(base, 100, 1.0), quote(f"{base}T12:00", 1.0)
    a_book = book(index(base_date=base, exchange=exchange), publish_every="1m")
    return said(play(a_book, [*opening, *records, close(day, 100)]))


def said(played):
    return [(e.type, e.time[11:16]) for e in played.events if e.type in ("stale", "fresh")]


def test_a_feed_that_never_starts_is_stale_from_after_the_open_until_the_bell():
    assert run() == [("stale", "14:45"), ("fresh", "21:05")]


def test_one_that_only_repeats_itself_is_stale_until_it_moves():
    records = *ticks("14:30", "16:00"), *ticks("16:01", "17:00", step=0), *ticks("17:01", "21:00")
    assert run(*records) == [("stale", "16:12"), ("fresh", "17:01")]


def test_repeats_after_the_bell_raise_nothing():
    assert run(*ticks("14:30", "21:00"), *ticks("21:01", "21:50", step=0)) == []


def test_a_lunch_break_raises_nothing():
    assert run(*ticks("00:00", "02:30"), *ticks("03:30", "06:00"), exchange="XTKS") == []


def test_an_early_close_raises_nothing():
    day = "2023-11-24"  # after Thanksgiving, which is a holiday
    assert run(*ticks("14:30", "18:00", day), base="2023-11-22", day=day) == []


def test_going_on_to_the_last_deadline_after_the_input_ends_raises_nothing():
    a_book = book(index(exchange="XTKS"), publish_every="1m", final_by="03:00 America/New_York")
    tokyo = *ticks("00:00", "02:30"), *ticks("03:30", "06:00")
    played = play(a_book, [*official_day("2024-01-31", 100, 1.0), *tokyo, close(DAY, 100)])
    assert (played.events[-1].type, said(played)) == ("overdue", [])


def test_official_figures_alone_raise_nothing():
    days = [record for day in ("2024-01-31", DAY) for record in official_day(day, 100, 1.0)]
    assert said(play(book(index(calendar="XNYS")), days)) == []


def test_each_index_judges_by_its_own_exchange_whatever_share_it_is_in():
    a_book = book(index(exchange="XNYS"), index(id="Y"), publish_every="1m")
    whole = play(
        a_book, [*official_day("2024-01-31", 100, 1.0), quote(f"{DAY}T12:00", 1.0), close(DAY, 100)]
    )
    assert (len(said(whole.only("X"))), said(whole.only("Y"))) == (2, [])
    for name in "XY":
        calculator, played = Calculator(a_book.share(name.__eq__)), Played()
        for frame in whole.frames:
            played.add(frame, calculator.apply(frame))
        assert played.only(name) == whole.only(name)


def test_an_equity_index_is_stale_only_for_the_members_whose_exchange_is_trading():
    listed = member("A"), member("B")._replace(exchange=("XTKS",))
    opening = members("2024-01-31", *listed), *closes("2024-01-31", A=100, B=100)
    tokyo = *ticks("00:00", "02:30", symbol="B"), *ticks("03:30", "06:00", symbol="B")
    a_book = book(equity(exchange="XNYS"), publish_every="1m")
    played = play(a_book, [*opening, *tokyo, close(DAY, 100, "A")])
    assert said(played.only("E.PR")) == [("stale", "14:45"), ("fresh", "21:05")]


@pytest.mark.parametrize(("others", "count"), [([], 1), ([tick(f"{DAY}T14:30", 100)], 0)])
def test_a_symbol_that_nearly_matches_a_silent_underlying_is_told_once_a_day(others, count):
    misnamed = ticks("14:31", "14:40", symbol=".SPX")
    played = play(
        book(), [*official_day("2024-01-31", 100, 1.0), *others, *misnamed, close(DAY, 100)]
    )
    assert [(e.subject, e.cause) for e in played.of_type("suspect")] == [(".SPX", "symbol")] * count
