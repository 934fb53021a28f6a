"""What is said of an index that is not well, and that doing as it says mends the index."""

import shlex
from dataclasses import replace
from datetime import date

import pytest

from streamcalc.analysis.ailments import Diagnosis, ServiceAddress
from streamcalc.analysis.discrepancies import Discrepancies
from streamcalc.analysis.reach import reach_of
from streamcalc.engine.closing.recalculation import asked_for
from streamcalc.engine.closing.standing import Recalculation
from streamcalc.engine.published import to_fields
from streamcalc.stored.state_file import SavedState
from tests.support.long_market import market, spoilt
from tests.support.playing import Late, apply, at, book, command, equity, index, play, tick
from tests.web.evening import Desk

MARKET = market(last="2024-03-15")
WRONG, RIGHT = spoilt(MARKET, "2024-02-29", "fixing", 10, tenor="1M")
CORRECTED = [*WRONG, Late(RIGHT, "2024-03-13T09:00")]
ADDRESS = ["--broker", "kafka:9092", "--prefix", "desk"]


def ailments_after(a_book, records):
    """From a state that was saved, as `status` has it."""
    played, discrepancies = play(a_book, records), Discrepancies()
    calculator = SavedState.of_engine(played.engine).calculator()
    for event in played.events:
        discrepancies.take(to_fields(event), calculator.book.published[0].base_date)
    now, service = played.frames[-1].time, ServiceAddress("kafka:9092", "desk")
    return Diagnosis(calculator, now, discrepancies, service).of(calculator.book.published)


def test_a_book_that_is_well_has_none_and_goes_back_to_its_first_day():
    assert ailments_after(book(index(), equity()), MARKET) == []
    reach = reach_of(play(book(index(), equity()), MARKET).engine.calculator)
    assert reach.kept_from == reach.restatable_from <= date(2024, 1, 31)


def test_indices_that_lack_the_same_figure_are_one_ailment():
    absent = (index(id=f"A{n}", underlying="NONE") for n in range(3))
    (ailment,) = ailments_after(book(index(), *absent), MARKET)
    assert (ailment.kind, ailment.indices) == ("waiting", ("A0", "A1", "A2"))
    assert ailment.problem == "It lacks a close or tick of NONE by 2024-01-31."
    assert "desk.reference" in ailment.remedy


def test_an_impossible_close_asks_for_the_right_figure_and_is_mended_by_it():
    wrong, right = spoilt(MARKET, "2024-03-05", "close", 1e-6, symbol="SPX")
    wrong, _ = spoilt(wrong, "2024-03-05", "fixing", 0.5, tenor="SPOT")
    a_book = book(index("msci-monthly"))
    (ailment,) = ailments_after(a_book, wrong)
    assert (ailment.kind, "2024-03-05" in ailment.problem) == ("impossible", True)
    assert shlex.split(ailment.commands[0]) == ["streamcalc", "publish", "FILE", *ADDRESS]
    assert ailments_after(a_book, [*wrong, Late(right, "2024-03-06T09:00")]) == []


def test_one_that_is_being_calculated_again_needs_nothing_and_its_evening_is_stopped():
    desk = Desk([index()], MARKET)
    view, closes = desk.until("2024-03-13T00:00"), desk.calculator.closes
    job = Recalculation(date(2024, 2, 29))
    closes.put(closes.hedged["X"], asked_for(closes.state.hedged["X"], job))
    (ailment,) = view.ailments()
    assert (ailment.kind, ailment.commands) == ("recalculating", ())
    assert [row.stage for row in view.evening("ended").indices] == ["stopped"]


def test_a_day_that_is_not_kept_needs_history():
    old, new = book(), book(index(), index(id="OLD", base_date="2023-11-30"))
    (ailment,) = ailments_after(old, [*MARKET, apply("2024-03-13T10:00", old, new)])
    assert ailment.remedy.startswith("2023-11-30 is not kept")
    assert shlex.split(ailment.commands[0])[1:5] == ["apply", "BOOK", "--history", "INPUT"]


@pytest.mark.parametrize(
    ("pattern", "options"),
    [
        ("A*", [["--index", "A*"]]),
        ("A?", [["--index", "A1"], ["--index", "A2"]]),  # a star would name A22 too
        ("-*", [["--index=-it's $x"]]),
    ],
)
def test_resume_names_just_those_that_are_suspended_and_survives_a_shell(pattern, options):
    a_book = book(*(index(id=name) for name in ("A1", "A2", "A22", "-it's $x")))
    suspend = replace(command("2024-03-13T10:00", "suspend", pattern), reason='the "feed"; `id`')
    (ailment,) = ailments_after(a_book, [*MARKET, suspend])
    assert ailment.problem == 'operations has suspended it: the "feed"; `id`'
    assert list(map(shlex.split, ailment.commands)) == [
        ["streamcalc", "resume", *each, "--reason", 'put right: the "feed"; `id`', *ADDRESS]
        for each in options
    ]


def test_a_hedge_on_a_suspended_equity_index_points_to_it():
    a_book = book(equity(), index("msci-monthly", id="T", underlying="E.TR"))
    hedge, series = ailments_after(a_book, [*MARKET, command("2024-03-13T10:00", "suspend", "E")])
    assert hedge.remedy == "It rests on E.TR, and goes on when that does."
    assert (series.count, len(series.commands)) == (3, 1)


@pytest.mark.parametrize(
    ("since", "stands"), [(None, True), ("2024-03-01", True), ("2024-02-29", False)]
)
def test_a_discrepancy_stands_until_a_restatement_covers_it(since, stands):
    """The wrong strike is of 29 February, though the first close that it moves is of 1 March."""
    restate = [command("2024-03-14T10:00", "restate", since=since)] if since else []
    found = ailments_after(book(index("msci-monthly")), [*CORRECTED, *restate])
    wanted = ["streamcalc", "restate", "--index", "X", "--from", "2024-02-29"]
    assert [shlex.split(each.commands[0])[:6] for each in found] == [wanted] * stands


def test_a_preliminary_close_is_one_only_in_the_hour_before_its_deadline():
    desk = Desk()
    desk.until("2024-02-01T23:45")

    def preliminary(time):
        diagnosis = Diagnosis(desk.calculator, at(time), Discrepancies())
        return [a for a in diagnosis.of(desk.view.book.published) if a.kind == "preliminary"]

    assert preliminary("2024-02-02T06:59") == []
    (near,), (past,) = preliminary("2024-02-02T07:00"), preliminary("2024-02-02T08:01")
    assert (near.indices, "the close of RTY" in near.problem) == (("NEVER",), True)
    assert "deadline was 2024-02-02T08:00:00Z" in past.problem


def test_a_stale_index_names_its_feed():
    def ticks(day, minutes, symbol):
        return [tick(f"{day}T14:{n:02}", 100 + n / 100, symbol) for n in range(minutes)]

    days = "2024-02-01", "2024-02-02", "2024-02-05"
    usual = [each for day in days for each in ticks(day, 50, "SPX")]
    today = [*ticks("2024-02-06", 5, "SPX"), *ticks("2024-02-06", 45, "NKY")]
    indices = [index(), index(id="N", underlying="NKY")]
    desk = Desk(indices, [*market(last="2024-02-06"), *usual, *today])
    stale = [a for a in desk.until("2024-02-06T14:40").ailments() if a.kind == "stale"]
    assert [(a.indices, a.problem) for a in stale] == [(("X",), "No ticks are coming for SPX.")]
