"""Thursday 1 February 2024 ends at 22:00 UTC, and its deadline is 08:00 on Friday."""

import pytest
from pytest import approx

from streamcalc.market.extent import Extent
from streamcalc.stored.state_file import start_engine
from tests.support.playing import (
    Late,
    action,
    at,
    book,
    cash_rate,
    close,
    closes,
    equity,
    fixing,
    index,
    member,
    members,
    official_day,
    play,
    quote,
    tick,
    weights,
)

DAY, NEXT = "2024-02-01", "2024-02-02"
BASE = official_day("2024-01-31", 100, 1.0)
FINAL_BY = {"final_by": "03:00 America/New_York"}
FIXINGS = [Late(fixing(DAY, 1.0, tenor=tenor), f"{DAY}T16:15") for tenor in ("SPOT", "1M")]


def run(*records, method="morningstar-dynamic", settings=None, **keys):
    return play(book(index(method, **keys), **FINAL_BY, **settings or {}), [*BASE, *records])


def stages(played, day=DAY, name="X"):
    own = (c for c in played.closes if (str(c.date), c.index) == (day, name))
    return [(c.revision, c.stage, approx(c.level)) for c in own]


def told(played):
    return [(e.time[8:16], getattr(e, "state", e.type)) for e in played.events[1:]]


def test_a_close_that_comes_in_the_evening_follows_a_preliminary_one():
    played = run(tick(f"{DAY}T21:00", 101), *FIXINGS, Late(close(DAY, 102), f"{DAY}T23:30"))
    assert stages(played) == [(0, "preliminary", 1010), (1, "final", 1020)]
    assert [c.id for c in played.closes[1:]] == [f"X/{DAY}/close/0", f"X/{DAY}/close/1"]
    assert [c.status for c in played.closes[1:]] == ["fallback", "official"]
    assert told(played) == []


def test_the_final_close_follows_even_if_it_is_equal():
    played = run(tick(f"{DAY}T21:00", 101), *FIXINGS, Late(close(DAY, 101), f"{DAY}T23:30"))
    assert stages(played) == [(0, "preliminary", 1010), (1, "final", 1010)]


def test_the_next_day_s_levels_rest_on_the_preliminary_close():
    evening = quote(f"{DAY}T22:30", 1.0), Late(close(DAY, 102), f"{DAY}T23:30")
    played = run(tick(f"{DAY}T21:00", 101), *FIXINGS, *evening)
    assert [(x.time[11:16], approx(x.level)) for x in played.levels] == [
        ("21:00", 1010),
        ("22:30", 1010),
        ("23:30", 1020),
    ]


@pytest.mark.parametrize(("value", "ending"), [(90, "confirmed"), (96, "cleared")])
def test_a_breach_stays_provisional_until_the_final_close(value, ending):
    """A fall of 6.5% takes the coverage ratio to 1.0695, and one of 4% to 1.0417."""
    late = Late(close(DAY, value), f"{DAY}T23:30")
    played = run(tick(f"{DAY}T21:00", 93.5), *FIXINGS, late, settings={"hysteresis": 0.01})
    of_the_day = [e for e in played.of_type("breach") if str(e.date) == DAY]
    assert [(e.time[11:16], e.state) for e in of_the_day] == [
        ("21:00", "provisional"),
        ("23:30", ending),
    ]


def test_a_preliminary_close_raises_a_breach_that_no_level_did():
    played = run(close(DAY, 90), FIXINGS[0], Late(fixing(DAY, 1.0, tenor="1M"), f"{DAY}T23:00"))
    assert told(played) == [("01T22:00", "provisional"), ("01T23:00", "confirmed")]


def test_it_is_final_before_the_day_ends_and_its_levels_go_on_without_alerts():
    early = tick(f"{DAY}T06:00", 101), Late(close(DAY, 102), f"{DAY}T06:30"), *FIXINGS
    later = tick(f"{DAY}T18:00", 90), quote(f"{DAY}T19:00", 1.02)
    played = run(*early, *later)
    assert stages(played) == [(0, "final", 1020)]
    assert told(played) == []
    without = play(book(), [*BASE, *early, *later])
    assert "provisional" in without.states()
    assert played.levels[-2:] == without.levels[-2:]


def test_an_official_close_is_the_mark_until_the_next_tick():
    records = tick(f"{DAY}T06:00", 101), Late(close(DAY, 102), f"{DAY}T06:30")
    played = run(*records, quote(f"{DAY}T07:00", 1.0), tick(f"{DAY}T08:00", 103))
    assert [x.level for x in played.levels] == approx([1010, 1020, 1020, 1030])


@pytest.mark.parametrize(("ticks_at", "level"), [(f"{DAY}T22:30", 1020), (f"{NEXT}T00:10", 1030)])
def test_a_late_close_replaces_an_evening_tick_but_not_one_of_the_next_session(ticks_at, level):
    records = tick(ticks_at, 103), Late(close(DAY, 102), f"{NEXT}T00:15"), close(NEXT, 103)
    played = run(*FIXINGS, *records, exchange="XTKS")
    assert played.levels[-1].time == f"{NEXT}T00:15:00Z"
    assert played.levels[-1].level == approx(level)


def test_at_the_deadline_it_is_final_on_fallbacks_and_overdue():
    played = run(tick(f"{DAY}T21:00", 90), FIXINGS[0], quote(f"{DAY}T22:00", 1.0))
    assert stages(played) == [(0, "preliminary", 900), (1, "final", 900)]
    (overdue,) = played.of_type("overdue")
    assert (overdue.time, overdue.lacks) == (
        f"{NEXT}T08:00:00Z",
        ("the close of SPX", "the EURUSD 1M fixing"),
    )
    (confirmed,) = (e for e in played.of_type("breach") if e.state == "confirmed")
    assert confirmed.fallbacks == ("SPX: last tick", "EURUSD 1M: previous")


def test_the_deadline_need_not_be_a_publication_time():
    records = tick(f"{DAY}T21:00", 101), *FIXINGS, quote(f"{NEXT}T07:00", 1.0), close(NEXT, 101)
    played = run(*records, settings={"publish_every": "24h"})
    assert played.of_type("overdue")[0].time == f"{NEXT}T08:00:00Z"
    assert {level.time[11:] for level in played.levels} == {"00:00:00Z"}


def test_a_deadline_at_the_next_day_s_end_comes_before_that_close():
    a_book = book(final_by="17:00 America/New_York")
    played = play(a_book, [*BASE, *FIXINGS, *official_day(NEXT, 101, 1.0)])
    assert [(str(c.date), c.stage) for c in played.closes[1:]] == [
        (DAY, "preliminary"),
        (DAY, "final"),
        (NEXT, "final"),
    ]


@pytest.mark.parametrize("received", [f"{DAY}T17:00", f"{DAY}T22:00", f"{NEXT}T09:00"])
def test_a_figure_that_comes_after_a_final_close_is_a_correction(received):
    played = run(Late(close(DAY, 102), f"{DAY}T06:30"), *FIXINGS, Late(close(DAY, 101), received))
    assert stages(played) == [(0, "final", 1020), (1, "final", 1010)]
    assert len(played.of_type("restatement")) == 1


def test_a_correction_of_the_day_before_does_not_send_the_preliminary_close_again():
    """The base close was 50, so 101 is 2,020."""
    evening = Late(close("2024-01-31", 50), f"{DAY}T22:30"), quote(f"{DAY}T23:00", 1.0)
    records = tick(f"{DAY}T21:00", 101), *FIXINGS, *evening, Late(close(DAY, 102), f"{DAY}T23:30")
    played = run(*records, method="msci-monthly")
    assert stages(played) == [(0, "preliminary", 1010), (1, "final", 2040)]
    assert played.levels[1].level == approx(2020)


def test_an_impossible_figure_can_be_mended_until_the_deadline():
    """At a hundredth of the rate, buying the dollars back would cost 100 times the index."""
    wrong = Late(fixing(DAY, 0.01), f"{DAY}T16:15"), Late(close(DAY, 100), f"{DAY}T06:00")
    rest = Late(fixing(DAY, 0, tenor="1M", in_pips=True), f"{DAY}T16:15")
    right = Late(fixing(DAY, 1.0), f"{DAY}T23:00")
    played = run(*wrong, rest, right, underlying_currency="EUR", weights={"USD": 1.0})
    assert [kind for _, kind in told(played) if kind != "suspect"] == ["waiting", "resumed"]
    assert stages(played) == [(0, "final", 1000)]


@pytest.mark.parametrize(
    ("awaits", "record", "final_at"),
    [
        (["close"], None, "06:30"),
        (["close", "spot", "forward", "weights"], weights(DAY, USD=1), "19:00"),
        (["close", "rate"], cash_rate(DAY, 0), "19:00"),
        ([], None, "22:00"),
    ],
)
def test_it_waits_for_just_what_the_index_awaits(awaits, record, final_at):
    extra = [Late(record, f"{DAY}T19:00")] if record else []
    played = run(Late(close(DAY, 90), f"{DAY}T06:30"), *FIXINGS, *extra, awaits=awaits)
    (confirmed,) = (e for e in played.of_type("breach") if e.state == "confirmed")
    assert confirmed.time[11:16] == final_at


def test_a_fixing_holiday_awaits_no_fixing_and_uses_the_previous_one():
    records = quote(f"{DAY}T15:00", 1.05), Late(close(DAY, 101), f"{DAY}T21:30")
    played = run(*records, settings={"fixing_holidays": [DAY]})
    assert stages(played) == [(0, "final", 1010)]
    assert played.closes[1].fallbacks == ("EURUSD SPOT: previous", "EURUSD 1M: previous")
    assert told(played) == []


def test_no_close_is_awaited_from_an_exchange_that_is_shut():
    a_book = book(index(base_date="2024-02-16", exchange="XNYS"), **FINAL_BY)
    days = [*official_day("2024-02-16", 100, 1.0), *official_day("2024-02-20", 100, 1.0)]
    played = play(a_book, [*days, *official_day("2024-02-19", 100, 1.0)[1:]])
    assert [close.stage for close in played.closes] == ["final"] * 3
    assert played.of_type("overdue") == []


@pytest.mark.parametrize("settings", [{}, FINAL_BY])
def test_a_reset_lists_the_fallbacks_of_its_determination_day(settings):
    records = tick(f"{DAY}T21:00", 90), *FIXINGS, *official_day(NEXT, 90, 1.0)
    reset = play(book(**settings), [*BASE, *records]).of_type("reset")[1]
    assert (reset.cause, reset.fallbacks) == ("coverage", ("SPX: last tick",))


class TestEquityIndices:
    """10,000 dollars of A in New York and 5,000 of B in Tokyo open at 1,000."""

    @staticmethod
    def run(base, *records, **keys):
        listed = member("A")._replace(exchange=("XNYS",)), member("B")._replace(exchange=("XTKS",))
        tables = (
            equity(base_date=base, **keys),
            index("msci-monthly", underlying="E.PR", base_date=base),
        )
        opening = (
            members(base, *listed),
            *closes(base, A=100, B=50),
            *official_day(base, 1, 1.0)[1:],
        )
        return play(book(*tables, **FINAL_BY), [*opening, *records])

    def test_it_awaits_its_members_and_the_hedge_on_top_awaits_it(self):
        late = Late(close(DAY, 53, "B"), f"{DAY}T06:30"), Late(close(DAY, 103, "A"), f"{DAY}T23:30")
        played = self.run("2024-01-31", *FIXINGS, *late, action(NEXT, "A", "special_dividend", 3))
        for name in "E.PR", "X":
            assert stages(played, name=name) == [(0, "preliminary", 1020), (1, "final", 1040)]
        (change,) = played.of_type("divisor")[1:]
        assert (change.time, change.correction) == (f"{DAY}T23:30:00Z", None)
        assert change.divisor == approx(15 * 15_300 / 15_600)

    def test_a_member_whose_exchange_is_shut_is_not_awaited(self):
        day = "2024-02-12"  # a holiday in Tokyo
        fixings = [Late(each, f"{day}T16:15") for each in official_day(day, 1, 1.0)[1:]]
        played = self.run("2024-02-09", *fixings, Late(close(day, 103, "A"), f"{day}T21:30"))
        for name in "E.PR", "X":
            assert stages(played, day, name) == [(0, "final", 1020)]

    def test_each_series_is_overdue_and_names_the_member(self):
        played = self.run("2024-01-31", *FIXINGS, close(DAY, 103, "A"))
        assert {e.index: e.lacks for e in played.of_type("overdue")} == dict.fromkeys(
            ("E.PR", "E.TR", "E.NTR"), ("the close of B",)
        )
        assert [stage for _, stage, _ in stages(played)] == ["preliminary", "final"]

    def test_it_publishes_no_close_on_its_holiday_and_misses_no_action(self):
        day, following = "2024-02-19", "2024-02-20"  # a holiday in New York, and the day after
        records = (
            action(day, "B", "split", ratio=2),
            close(day, 25, "B"),
            *closes(following, A=103, B=25),
        )
        fixings = [f for each in (day, following) for f in official_day(each, 1, 1.0)[1:]]
        played = self.run("2024-02-16", *records, *fixings, calendar="XNYS")
        assert [(str(c.date), c.level) for c in played.only("E.PR").closes] == [
            ("2024-02-16", 1000),
            (following, approx(1020)),
        ]


def test_a_recording_ends_where_the_service_had_come_and_other_input_at_the_deadline():
    timetable, extent = start_engine(book(**FINAL_BY)).timetable, Extent()
    extent.include(close(DAY, 100), at(f"{DAY}T06:30"), None)
    assert extent.end(timetable).time == at(f"{NEXT}T08:00")
    extent.last_recorded = at(f"{DAY}T07:00")
    assert extent.end(timetable).time == at(f"{DAY}T07:00")
