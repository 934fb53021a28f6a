"""Late prices, lists and actions end where the same records on time would have."""

from datetime import date

import pytest
from pytest import approx

from streamcalc.market.calendar import weekdays_from
from tests.indices.equity.test_levels import BASE, ONE, OPENING, TWO, levels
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
    tick,
)

DAYS = BASE, ONE, TWO, "2024-02-05", "2024-02-06", "2024-02-07"
RATES = [fixing(day, 1.1, tenor=tenor) for day in DAYS for tenor in ("SPOT", "1M")]
PRICES = [r for n, day in enumerate(DAYS[1:]) for r in closes(day, A=90 + n, B=51 - n, C=10 + n)]
NOON = f"{TWO}T12:00:00"


def run(*records, prices=PRICES):
    hedged = index("msci-monthly", underlying="E.NTR")
    return play(book(equity(), hedged), [*OPENING, *RATES, *prices, *records])


@pytest.mark.parametrize(
    "record",
    [
        close(ONE, 95, "A"),
        action(ONE, "A", "dividend", 5),
        action(ONE, "A", "split", ratio=1.1),
        action(ONE, "B", "delete"),
        members(ONE, member("A"), member("C")),
        members(BASE, member("A", 10), member("B")),
    ],
    ids=lambda record: getattr(record, "kind", record.type),
)
@pytest.mark.parametrize("received", [NOON, "2024-02-02T22:00:00"])
def test_a_late_record_restates_the_index_and_the_hedge_on_top(record, received):
    late = run(Late(record, received))
    assert late.final_levels() == approx(run(record).final_levels(), rel=1e-12)
    assert late.final_levels() != approx(run().final_levels(), rel=1e-4)
    assert "E.PR" in {event.index for event in late.of_type("restatement")}
    ids = [each.id for each in (*late.closes, *late.events)]
    assert len(ids) == len(set(ids))


def test_a_small_dividend_that_is_late_leaves_its_close_and_is_in_the_next():
    dividend = action(ONE, "A", "dividend", 0.01)
    late = run(Late(dividend, NOON))
    assert levels(late) == levels(run())
    assert levels(late, TWO) == levels(run(dividend), TWO) != levels(run(), TWO)
    assert len(late.of_type("discrepancy")) == 3


def test_a_first_official_close_restates_whatever_its_size():
    others = [record for record in PRICES if record != close(ONE, 90, "A")]
    played = run(
        tick(f"{ONE}T20:00:00", 90, "A"), Late(close(ONE, 90.001, "A"), NOON), prices=others
    )
    for name in "E.NTR", "X":
        of_day = [c for c in played.only(name).closes if str(c.date) == ONE]
        assert [(c.revision, c.status) for c in of_day] == [(0, "fallback"), (1, "official")]


def test_an_action_that_comes_during_its_day_mends_the_level_at_once():
    split = Late(action(ONE, "A", "split", ratio=2), f"{ONE}T16:00:00")
    played = run(tick(f"{ONE}T15:00:00", 50, "A"), split, prices=[])
    assert [level.level for level in played.only("E.PR").levels] == approx([2000 / 3, 1000])
    assert played.only("X").levels[-1].level == approx(1000)


def test_a_cancelled_action_is_undone_with_its_change_of_divisor():
    cancelled = Late(action(ONE, "B", "delete", cancelled=True), NOON)
    played = run(action(ONE, "B", "delete"), cancelled)
    assert played.final_levels() == approx(run().final_levels(), rel=1e-12)
    assert [event.correction for event in played.of_type("divisor")[1:]] == [None, "undone"]


def test_a_late_list_with_an_unpriced_member_holds_both_indices_until_it_has_a_price():
    listed, price = members(ONE, member("A"), member("NEW")), close(ONE, 7, "NEW")
    ticks = tick("2024-02-05T15:00:00", 92, "A")
    played = run(Late(listed, NOON), ticks, Late(price, "2024-02-06T12:00:00"))
    assert played.only("E.PR").of_type("waiting")[0].lacks == (f"a close or tick of NEW by {ONE}",)
    assert played.only("X").of_type("waiting")[0].lacks == (f"the close of E.NTR on {TWO}",)
    assert played.levels == []
    assert played.final_levels() == approx(run(listed, price).final_levels(), rel=1e-12)


@pytest.mark.parametrize(
    "record",
    [action(ONE, "A", "split", ratio=2), members(ONE, member("A"), member("C"))],
    ids=["split", "list"],
)
def test_four_days_late_the_older_closes_stand_and_the_last_two_are_right(record):
    newer = members("2024-02-06", member("A"), member("B"))
    played = run(newer, Late(record, "2024-02-07T12:00:00"))
    for day, wanted in zip(DAYS[1:], [run(newer)] * 2 + [run(newer, record)] * 3, strict=True):
        assert levels(played, day) == approx(levels(wanted, day), rel=1e-12)
    (discrepancy,) = played.only("E.PR").of_type("discrepancy")
    assert str(discrepancy.closes[-1].date) == TWO


def test_an_action_for_a_day_that_is_no_longer_kept_is_reported_as_not_applied():
    last = closes("2024-02-28", A=95, B=45)
    played = run(*last, Late(action(ONE, "A", "split", ratio=2), "2024-02-28T12:00:00"))
    assert played.final_levels() == run(*last).final_levels()
    assert "too late to be applied" in played.only("E.PR").of_type("discrepancy")[0].message


def test_an_action_that_is_too_old_to_apply_is_not_listed_with_a_timely_close():
    days = [str(day) for day in weekdays_from(date(2024, 2, 1), date(2024, 2, 20))]
    prices = [record for day in days for record in closes(day, A=90, B=50)]
    late = action(ONE, "A", "split", ratio=2), close("2024-02-19", 95, "A")
    rates = [fixing(day, 1.1) for day in days]
    records = [*OPENING, *rates, *prices, *(Late(each, "2024-02-20T09:00") for each in late)]
    played = play(book(equity()), records).only("E.PR")
    (restated,), (stood,) = played.of_type("restatement"), played.of_type("discrepancy")
    assert restated.records == ("the A close of 2024-02-19 is 95, not 90",)
    assert "the A split action of 2024-02-01 is ratio 2" in stood.records
