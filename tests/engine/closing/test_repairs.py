"""Whatever went wrong, and however long ago, the closes end as a clean replay's."""

import random
import shlex
from dataclasses import replace
from datetime import date, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from streamcalc.engine.calculator import Calculator
from streamcalc.indices.hedged import METHODS
from streamcalc.market.records import Close, Fixing
from streamcalc.stored import calculator_state as state
from streamcalc.stored.archive import Rows, StoredArchive
from streamcalc.stored.state_file import SavedState, decode_state
from tests.support.long_market import DAYS, market, spoilt
from tests.support.playing import (
    Late,
    Played,
    action,
    book,
    close,
    command,
    equity,
    index,
    member,
    members,
    play,
    tick,
)

ON_TOP = index("msci-monthly", id="T", underlying="E.TR")
BOOK = book(index(), index("msci-monthly", id="M"), equity(), ON_TOP)
MARKET = market()
CLEAN = play(BOOK, MARKET)
WRONG_STRIKE, STRIKE = spoilt(MARKET, "2024-02-29", "fixing", 10, tenor="1M")
CORRECTED = [*WRONG_STRIKE, Late(STRIKE, "2024-04-10T09:00")]
RESTATE = command("2024-04-10T10:00", "restate", since="2024-02-29")


def ends_clean(played, clean=CLEAN):
    assert played.has_distinct_ids()
    assert played.final_levels() == approx(clean.final_levels(), rel=1e-12)


class TestRestate:
    def test_a_discrepancy_of_any_age_gives_its_size_and_the_command_that_mends_it(self):
        played = play(BOOK, CORRECTED)
        (told,) = played.only("M").of_type("discrepancy")
        day, last = "2024-04-09", told.closes[-1]
        wanted = CLEAN.close_on(day, "M").level, played.close_on(day, "M").level
        assert (str(last.date), last.level, last.previous_level) == (day, *wanted)
        assert shlex.split(told.command)[:6] == [
            "streamcalc",
            "restate",
            "--index",
            "M",
            "--from",
            "2024-02-29",
        ]

    def test_it_publishes_again_just_the_closes_that_change(self):
        played = play(BOOK, [*CORRECTED, RESTATE])
        ends_clean(played)
        restated = [str(c.date) for c in played.only("M").closes if c.revision]
        assert restated == DAYS[DAYS.index("2024-03-01") : DAYS.index("2024-04-10")]
        assert [c for c in played.only("E.PR").closes if c.revision] == []

    def test_it_does_not_overtake_a_correction_that_waits_for_its_frame(self):
        hasty = command("2024-04-10T09:00:00.2", "restate", since="2024-02-29")
        ends_clean(play(BOOK, [*WRONG_STRIKE, Late(STRIKE, "2024-04-10T09:00:00.1"), hasty]))

    def test_every_event_that_it_causes_says_who_and_why(self):
        events = play(BOOK, [*CORRECTED, RESTATE]).events
        caused = [event for event in events if event.time == "2024-04-10T10:00:00Z"]
        assert {(event.by, event.reason) for event in caused} == {("operations", "a drill")}
        assert {"restatement", "reset"} <= {event.type for event in caused}
        assert [event for event in events if isinstance(event.by, str)] == caused

    def test_delivered_twice_it_acts_once(self):
        once = play(BOOK, [*CORRECTED, RESTATE])
        assert play(BOOK, [*CORRECTED, RESTATE, Late(RESTATE, "2024-04-12T10:00")]) == once

    def test_if_the_closes_stand_the_error_goes_no_further(self):
        played = play(BOOK, [*CORRECTED, replace(RESTATE, closes_stand=True)])
        assert not any(each.revision for each in played.closes)
        assert played.close_on("2024-04-09", "M").level != CLEAN.close_on("2024-04-09", "M").level
        assert played.close_on("2024-04-10", "M").level == CLEAN.close_on("2024-04-10", "M").level

    def test_nor_into_the_hedge_on_top_of_an_equity_index(self):
        records, right = spoilt(MARKET, "2024-02-29", "close", 1.07, symbol="A")
        late = Late(right, "2024-04-10T09:00")
        played = play(BOOK, [*records, late, replace(RESTATE, closes_stand=True)])
        assert not any(close.revision for close in played.closes)
        wanted = CLEAN.close_on(DAYS[-1], "T").level
        assert played.close_on(DAYS[-1], "T").level == approx(wanted, rel=1e-12)

    def test_a_small_correction_does_not_restate_closes_that_were_let_stand(self):
        small = Late(spoilt(MARKET, "2024-04-09", "close", 1, symbol="SPX")[1], "2024-04-10T11:00")
        records, _ = spoilt(CORRECTED[:-1], "2024-04-09", "close", 1.000001, symbol="SPX")
        played = play(BOOK, [*records, CORRECTED[-1], replace(RESTATE, closes_stand=True), small])
        assert not any(close.revision for close in played.closes)
        assert "beyond what was let stand" in played.only("M").of_type("discrepancy")[-1].message

    def test_it_starts_from_the_state_that_was_published(self):
        """So an older error that was left standing stays, and no close changes."""
        later = command("2024-04-10T10:00", "restate", "M", since="2024-03-15")
        played = play(BOOK, [*CORRECTED, later])
        assert not any(each.revision for each in played.closes)
        assert "No close changes" in played.only("M").of_type("restatement")[0].message

    @pytest.mark.parametrize("name", ["E", "E.NTR", "E.?R"])
    @pytest.mark.parametrize(
        "notice",
        [action("2024-02-15", "A", "split", ratio=1.1), members("2024-02-20", member("A"))],
        ids=["split", "list"],
    )
    def test_an_equity_index_takes_the_hedge_on_top_with_it(self, name, notice):
        restate = command("2024-04-10T10:00", "restate", name, since="2024-02-15")
        played = play(BOOK, [*MARKET, Late(notice, "2024-04-10T09:00"), restate])
        ends_clean(played, play(BOOK, [*MARKET, notice]))
        assert {e.index for e in played.of_type("restatement") if e.time[11:13] == "10"} == {
            *("E.PR", "E.TR", "E.NTR", "T")
        }

    @pytest.mark.parametrize(
        ("wrong", "code", "reason"),
        [
            (replace(RESTATE, index="MM"), "unknown_index", "no index 'MM'. Did you mean M?"),
            (
                replace(RESTATE, index="M", since=date(2023, 1, 2)),
                "not_kept",
                "only from 2024-01-24",
            ),
            (replace(RESTATE, since=date(2025, 1, 2)), "future", "2024-04-10 is open"),
        ],
    )
    def test_one_that_cannot_be_obeyed_changes_nothing_and_says_why(self, wrong, code, reason):
        played = play(BOOK, [*CORRECTED, wrong])
        assert played == play(BOOK, CORRECTED)
        (why,) = [(r.error.code, str(r.error)) for r in played.refusals] + [
            (r.code, r.reason) for r in played.rejects
        ]
        assert why[0] == code
        assert reason in why[1]

    def test_at_a_pace_it_holds_up_no_other_index(self):
        a_book = book(index("msci-monthly", id="M"), index(), publish_every="10ms")
        ticks = [tick(f"2024-04-10T10:00:00.0{n}5", 100 + n / 10) for n in range(8)]
        paced = replace(RESTATE, index="M", is_paced=True)
        played = play(a_book, [*CORRECTED, paced, *ticks])
        ends_clean(played.only("M"), CLEAN.only("M"))
        assert len(played.only("X").levels) == 8
        assert 0 < len(played.only("M").levels) < 8

    def test_between_a_preliminary_close_and_its_final(self):
        a_book = book(index("msci-monthly", id="M"), final_by="08:00 UTC")
        evening = [
            Late(each, "2024-04-10T23:00")
            if (each.type, str(each.date)) == ("close", "2024-04-10")
            else each
            for each in WRONG_STRIKE
        ]
        restate = replace(RESTATE, time=RESTATE.time + 12 * 3600 * 10**6)
        played = play(a_book, [*evening, CORRECTED[-1], restate])
        ends_clean(played, CLEAN.only("M"))
        assert [c.stage for c in played.closes if str(c.date) == "2024-04-10"] == [
            "preliminary",
            "final",
        ]

    def test_from_a_state_file(self):
        first = play(BOOK, [each for each in WRONG_STRIKE if str(each.date) < "2024-04-10"])
        saved = decode_state(SavedState.of_engine(first.engine).encode().decode(), "saved")
        second = play(BOOK, [*market("2024-04-10"), CORRECTED[-1], RESTATE], saved.engine_for(BOOK))
        ends_clean(Played([], first.closes + second.closes, first.events + second.events))


class TestRevival:
    @pytest.mark.parametrize("corrected", ["2024-02-08T22:05", "2024-04-10T09:00"])
    def test_after_an_impossible_close(self, corrected):
        a_book = book(index("msci-monthly", underlying_currency="EUR", weights={"USD": 1.0}))
        records, right = spoilt(MARKET, "2024-02-08", "fixing", 0.01, tenor="SPOT")
        played = play(a_book, [*records, Late(right, corrected)])
        ends_clean(played, play(a_book, MARKET))
        states = [e.type for e in played.events if e.type in ("suspended", "resumed")]
        assert states == ["suspended", "resumed"]

    def test_after_a_wrong_strike_that_makes_a_later_close_impossible(self):
        a_book = book(index("msci-monthly"))
        records, right = spoilt(MARKET, "2024-02-29", "fixing", 10**5, tenor="1M")
        played = play(a_book, [*records, Late(right, "2024-04-10T09:00")])
        assert played.of_type("suspended")
        wanted = play(a_book, MARKET).close_on(DAYS[-1]).level
        assert played.close_on(DAYS[-1]).level == approx(wanted, rel=1e-12)

    @pytest.mark.parametrize("lacking", [Fixing, Close])
    def test_after_a_wait_of_two_months(self, lacking):
        records = [
            Late(r, "2024-04-02T09:00")
            if isinstance(r, lacking) and str(r.date) < "2024-04-02"
            else r
            for r in MARKET
        ]
        ends_clean(play(BOOK, records))

    def test_an_equity_index_whose_first_list_comes_two_months_late(self):
        ends_clean(play(BOOK, [Late(MARKET[0], "2024-04-02T09:00"), *MARKET[1:]]))


class TestSuspension:
    START, END = "2024-02-08T12:00", "2024-03-20T12:00"

    def run(self, name, *records, market=MARKET):
        commands = command(self.START, "suspend", name), command(self.END, "resume", name)
        return play(BOOK, [*market, *commands, *records])

    def meanwhile(self, played):
        told = (*played.events, *played.levels)
        return {each.index for each in told if f"{self.START}:01" < each.time < self.END}

    def test_it_publishes_nothing_meanwhile_and_then_makes_the_closes_that_it_missed(self):
        played = self.run("X", tick("2024-02-09T15:00", 80))
        ends_clean(played)
        assert self.meanwhile(played) == {"M", "T"}
        told = [(e.type, e.reason) for e in played.events if e.type in ("suspended", "resumed")]
        assert told == [("suspended", "a drill"), ("resumed", "a drill")]

    def test_a_hedge_waits_for_its_suspended_equity_index(self):
        played = self.run("E.PR")
        ends_clean(played)
        assert {e.index for e in played.of_type("waiting")} == {"T"}

    def test_a_hedge_is_not_final_on_the_preliminary_close_of_a_suspended_equity_index(self):
        a_book = book(equity(), ON_TOP, final_by="03:00 America/New_York")
        late = [
            Late(r, "2024-02-29T01:00") if (str(r.date), r.type) == ("2024-02-28", "close") else r
            for r in MARKET
        ]
        commands = command("2024-02-28T23:00", "suspend", "E"), command(self.END, "resume", "E")
        ends_clean(play(a_book, [*late, *commands]), play(a_book, MARKET))

    def test_a_hedge_is_restated_with_its_equity_index_once_that_is_resumed(self):
        records, right = spoilt(MARKET, "2024-02-01", "close", 1.07, symbol="A")
        restate = command("2024-02-20T10:00", "restate", "E", since="2024-02-01")
        ends_clean(self.run("E", Late(right, "2024-02-07T09:00"), restate, market=records))

    def test_a_correction_that_comes_meanwhile_is_no_later_for_that(self):
        records, right = spoilt(MARKET, "2024-02-07", "close", 1.01, symbol="SPX")
        played = self.run("X", Late(right, "2024-02-08T15:00"), market=records)
        ends_clean(played)
        assert "X" not in self.meanwhile(played)

    def test_a_repeat_of_an_old_suspend_does_not_suspend_it_again(self):
        ends_clean(self.run("X", Late(command(self.START, "suspend", "X"), "2024-03-21T12:00")))


def spoilt_at_random(seed):
    chance, keys = random.Random(seed), {"restate_above_bp": 0, "restate_within": 10**9}
    hedged = [index(method, id=method, **keys) for method in chance.sample(sorted(METHODS), 3)]
    a_book = book(
        *hedged, equity(**keys), ON_TOP | keys, **chance.choice([{}, {"final_by": "08:00 UTC"}])
    )
    notices = (
        action("2024-02-14", "A", "dividend", 2),
        members("2024-02-21", member("A"), member("B")),
    )
    clean = [*market(last="2024-03-20"), *notices]
    records = list(clean)
    for place in chance.sample(range(len(clean) - 2), 12) + chance.sample([-1, -2], 1):
        right = clean[place]
        comes = min(right.date + timedelta(chance.randint(1, 40)), date(2024, 3, 21))
        records[place] = Late(right, f"{comes}T{chance.choice(['09', '12'])}:00")
        if isinstance(right, Close | Fixing) and chance.random() < 0.7:
            records.append(replace(right, value=right.value * chance.choice([0.97, 1.0001, 1.02])))
    return a_book, clean, records


@settings(max_examples=15)
@given(st.integers(0, 2**32))
def test_with_no_threshold_any_lateness_and_any_corrections_end_on_a_clean_replay_s_closes(seed):
    a_book, clean, records = spoilt_at_random(seed)
    played = play(a_book, records)
    ends_clean(played, play(a_book, clean))
    revisions = {}
    for each in played.closes:
        assert each.revision == revisions.get((each.index, each.date), -1) + 1
        revisions[each.index, each.date] = each.revision


@settings(max_examples=4)
@given(st.integers(0, 2**32))
def test_a_share_that_crashes_at_any_frame_reads_the_archive_as_it_did_and_publishes_the_same(seed):
    a_book, _, records = spoilt_at_random(seed)
    commands = (
        command("2024-02-26T10:00", "suspend", "*a*"),
        command("2024-03-04T10:00", "restate", since="2024-02-05"),
        command("2024-03-11T10:00", "resume"),
    )
    whole, chance, rows = (
        play(a_book, [*records, *commands, close("2024-03-21", 100)]),
        random.Random(seed),
        Rows(),
    )
    own = {index.id for index in a_book.published[seed % 2 :: 2]}
    share, outputs, number = a_book.share(own.__contains__), {}, 0
    calculator = Calculator(share, archive=StoredArchive(rows))
    parts = state.save(calculator.state, share)
    while number < len(whole.frames):
        output = calculator.apply(whole.frames[number])
        assert outputs.setdefault(number, output) == output
        if chance.random() < 0.3:
            parts = state.save(calculator.state, share)
        if chance.random() < 0.2:
            calculator = Calculator(share, state.restore(parts, share), StoredArchive(rows))
        number = calculator.state.today.cursor.frame
    played = Played()
    for number, output in sorted(outputs.items()):
        played.add(whole.frames[number], output)
    for name in own:
        assert played.only(name) == whole.only(name)
