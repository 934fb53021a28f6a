from datetime import date

import pytest
from pytest import approx

from streamcalc.book.change import check_change
from streamcalc.errors import InputError, RecordError
from tests.support.playing import (
    Late,
    action,
    book,
    close,
    closes,
    equity,
    fixing,
    index,
    member,
    members,
    play,
    quote,
    tick,
)

BASE, EVE, ROLL = "2024-02-27", "2024-02-28", "2024-02-29"
IN_YEN = member("T", 100, "JPY", "JP")
# Half in dollars and half in yen, and nothing moves.
STILL = [members(BASE, member("A"), IN_YEN)] + [
    record
    for day in (BASE, EVE, ROLL)
    for tenor in ("SPOT", "1M", "TN")
    for record in (
        *closes(day, A=100, T=10_000, N=20_000),
        fixing(day, 1.0, tenor=tenor),
        fixing(day, 100, "USDJPY", tenor),
    )
]
# Three quarters in yen.
NEW_LIST = members(ROLL, member("A"), IN_YEN, IN_YEN._replace(symbol="N"))


def on_top(method="msci-monthly", **settings):
    hedged = index(method, underlying="E.TR", base_date=BASE)
    del hedged["underlying_currency"]
    return book(equity(base_date=BASE), hedged, **settings)


def sold_at_roll(played):
    (roll,) = (e for e in played.of_type("reset") if str(e.date) == ROLL)
    return {trade.currency: trade.open.notional for trade in roll.forwards if trade.open}


@pytest.mark.parametrize(
    "method",
    ["msci-monthly", "msci-daily", "bloomberg-forward", "morningstar-dynamic", "stoxx-monthly"],
)
def test_a_roll_hedges_the_list_that_is_announced_for_it(method):
    played = play(on_top(method), [*STILL, NEW_LIST])
    assert sold_at_roll(played) == approx({"USD": 250, "JPY": 75_000})


def test_a_list_that_comes_after_the_determination_day_is_not_in_its_roll():
    played = play(on_top(), [*STILL, Late(NEW_LIST, f"{ROLL}T09:00:00")])
    assert sold_at_roll(played) == approx({"USD": 500, "JPY": 50_000})


def test_the_roll_has_the_actions_of_its_day_for_members_and_entrants():
    entrant = IN_YEN._replace(symbol="N", shares=400)
    coming = members(ROLL, member("A"), IN_YEN, entrant), action(ROLL, "N", "split", ratio=4)
    assert sold_at_roll(play(on_top(), [*STILL, *coming])) == approx({"USD": 250, "JPY": 75_000})
    deleted = play(on_top(), [*STILL, action(ROLL, "A", "delete")])
    assert sold_at_roll(deleted) == approx({"JPY": 100_000})
    impossible = action(ROLL, "A", "spin_off", 500, 1, new_symbol="NEW")
    assert sold_at_roll(play(on_top(), [*STILL, impossible])) == approx({"USD": 500, "JPY": 50_000})


def test_a_tick_moves_both_in_one_frame_and_fx_alone_leaves_the_hedged_one_still():
    live = tick(f"{EVE}T09:00:00", 110, "A"), quote(f"{EVE}T10:00:00", 125, "USDJPY")
    played = play(on_top(), [*STILL, *live])
    assert [level.level for level in played.only("E.TR").levels] == approx([1050, 950])
    assert [level.level for level in played.only("X").levels] == approx([1050, 1050])
    assert [x.time for x in played.only("X").levels] == [x.time for x in played.only("E.TR").levels]


def test_a_split_is_not_a_bad_tick_and_a_price_from_before_it_is():
    live = [tick(f"{EVE}T09:0{n}:00", price, "A") for n, price in enumerate([100, 101, 26, 27])]
    prices = [record for record in STILL if getattr(record, "symbol", "") != "A"]
    records = [*prices, close(BASE, 100, "A"), action(EVE, "A", "split", ratio=4)]
    played = play(on_top(index_jump=0.2), [*records, *live])
    assert [refusal.record.value for refusal in played.refusals] == [100, 101]
    assert [level.level for level in played.only("E.PR").levels] == approx([1020, 1040])
    assert play(on_top(index_jump=0.2), [*records, *live[2:]]).of_type("suspect") == []


def test_a_close_that_falls_by_a_split_is_doubted_only_if_none_was_announced():
    fallen = [close(ROLL, 25, "A") if each == close(ROLL, 100, "A") else each for each in STILL]
    (doubt,) = play(on_top(index_jump=0.2), fallen).only("E.PR").of_type("suspect")
    assert "The A close of 2024-02-29 is 25, but the day before it was 100" in doubt.message
    split = action(ROLL, "A", "split", ratio=4)
    assert play(on_top(index_jump=0.2), [*fallen, split]).of_type("suspect") == []


@pytest.mark.parametrize(("shares", "status"), [(100, "stale"), (5, "indicative")])
def test_both_are_stale_when_a_tenth_of_the_value_stops_ticking(shares, status):
    ticks = [
        tick(f"{day}T09:{minute:02}:00", price, symbol)
        for day in (EVE, ROLL)
        for minute in range(0, 60, 5)
        for symbol, price in (("A", 100), ("T", 10_000))
        if (day, symbol) != (ROLL, "A") or minute < 20
    ]
    played = play(on_top(), [*STILL, members(BASE, member("A", shares), IN_YEN), *ticks])
    assert {played.only(name).levels[-1].status for name in ("E.PR", "X")} == {status}
    for kind in "stale", "fresh":
        assert len(played.of_type(kind)) == (4 if status == "stale" else 0)


def test_the_input_cannot_give_a_level_that_the_book_calculates():
    with pytest.raises(RecordError, match=r"the book calculates E\.TR"):
        play(on_top(), [*STILL, close(EVE, 5, "E.TR")])


@pytest.mark.parametrize(
    ("tables", "problem"),
    [
        ([equity(), index(underlying="E")], "must be one of E.PR, E.TR, E.NTR"),
        ([equity(), index(underlying="E.NR")], "must be one of E.PR, E.TR, E.NTR"),
        ([equity(currency="GBP"), index(underlying="E.PR")], "E.PR is in GBP"),
        ([equity(base_date=BASE), index(underlying="E.PR")], f"that starts on {BASE}"),
        ([equity(), index("msci-daily", underlying="E.PR", previous_level=9)], "on 2024-01-30"),
        ([equity(), index(id="E.TR")], "an earlier index has the id 'E.TR'"),
        ([equity(), equity()], "an earlier index has the id 'E.PR'"),
        ([equity(base_levl=1)], "Did you mean base_level?"),
        ([equity(withholding={"US": 15})], "like 0.15 for 15%"),
        ([equity(withholding=[{"country": "US", "rate": 0, "from": BASE}])], "unknown key 'from'"),
    ],
)
def test_a_book_that_cannot_be_right_is_refused(tables, problem):
    with pytest.raises(InputError) as refusal:
        book(*tables)
    assert problem in str(refusal.value)


def test_a_running_index_takes_only_the_rates_that_change_no_published_close():
    def change(**keys):
        check_change(book(equity()), book(equity(**keys)), date.fromisoformat(EVE))

    change(withholding={"ZZ": 0.1})
    change(withholding=[{"country": "US", "rate": 0.15, "since": ROLL}])
    with pytest.raises(InputError, match="US's withholding has changed for days up to 2024-02-28"):
        change(withholding={"US": 0.15})
    with pytest.raises(InputError, match="currency was 'USD'"):
        change(currency="EUR")
