from datetime import date

import pytest
from prometheus_client.parser import text_string_to_metric_families

from streamcalc.engine.published import Output
from streamcalc.web import evening_view
from tests.support.playing import Late, close, closes, equity, index, member, members, tick
from tests.support.serving import fetch
from tests.web.evening import INDICES, RECORDS, Desk, as_files, fixings

THURSDAY, DEADLINE = date(2024, 2, 1), "2024-02-02T08:00:00Z"
FIXINGS = ("the EURUSD SPOT fixing", "the EURUSD 1M fixing")


def stages(evening):
    return [(row.index, row.stage) for row in evening.indices]


def awaits(evening):
    return {row.index: row.awaits for row in evening.indices if row.stage != "stopped"}


def test_each_index_says_what_it_waits_for_until_it_is_final():
    desk = Desk()
    assert (desk.view.evening().date, desk.view.evening().indices) == (None, ())
    noon = desk.until("2024-02-01T12:00").evening("open")
    assert (noon.date, noon.ends, noon.deadline) == (THURSDAY, "2024-02-01T22:00:00Z", DEADLINE)
    assert awaits(noon) == {
        "EARLY": FIXINGS,
        "LATE": ("the close of SPX", *FIXINGS),
        "NEVER": ("the close of RTY", *FIXINGS),
    }
    assert [(each.figure, each.indices) for each in noon.most_awaited[:2]] == [
        (figure, 3) for figure in FIXINGS
    ]
    assert stages(desk.until("2024-02-01T16:15").evening()) == [
        ("ABSENT", "stopped"),
        ("LATE", "open"),
        ("NEVER", "open"),
        ("EARLY", "final"),
    ]

    ended = desk.until("2024-02-01T22:00").evening()
    assert (ended.day, ended.date) == ("ended", THURSDAY)
    assert ended.counts == {"stopped": 1, "preliminary": 2, "open": 0, "final": 1}
    absent, late, _, early = ended.indices
    assert (late.awaits, late.until, late.close.level) == (("the close of SPX",), DEADLINE, 990)
    assert (absent.until, early.until, "NONE" in absent.trouble) == (None, None, True)

    assert desk.until("2024-02-01T23:30").evening().counts["preliminary"] == 1
    assert desk.until("2024-02-02T08:00").evening().date == date(2024, 2, 2)
    over = desk.view.evening("ended")
    assert stages(over)[1:] == [("NEVER", "final"), ("EARLY", "final"), ("LATE", "final")]
    assert over.indices[1].close.fallbacks == ("RTY: last tick",)


def test_the_open_day_waits_for_the_final_close_before_it():
    friday = Desk().until("2024-02-01T23:30").evening("open")
    assert friday.counts == {"stopped": 1, "preliminary": 0, "open": 3, "final": 0}
    assert awaits(friday)["NEVER"][:2] == ("its final close of 2024-02-01", "the close of RTY")
    assert awaits(friday)["LATE"][0] == "the close of SPX"


def test_without_final_by_the_ended_day_is_shown_and_the_open_one_awaits_its_end():
    view = Desk(final_by=None).until("2024-02-01T22:00")
    ended, friday = view.evening(), view.evening("open")
    assert (ended.date, ended.deadline, ended.counts["final"]) == (THURSDAY, None, 3)
    assert {(row.stage, row.awaits, row.until) for row in friday.indices[1:]} == {
        ("open", (), "2024-02-02T22:00:00Z")
    }


def test_looking_changes_nothing_that_is_published():
    desk, seen = Desk(), Output()
    for _ in desk.played.frames:
        output = desk.step()
        desk.view.evening("ended"), desk.view.evening("open"), desk.view.detail("EARLY")
        seen.levels += output.levels
        seen.closes += output.closes
        seen.events += output.events
    assert seen == Output(desk.played.levels, desk.played.closes, desk.played.events)


def test_it_is_made_again_for_a_figure_but_not_for_a_tick(monkeypatch):
    made, evening_of = [], evening_view.evening_of
    monkeypatch.setattr(evening_view, "evening_of", lambda *a: made.append(a) or evening_of(*a))
    desk = Desk()
    assert "the close of NKY" in awaits(desk.until("2024-02-01T06:00").evening("open"))["EARLY"]
    assert awaits(desk.until("2024-02-01T06:30").evening("open"))["EARLY"] == FIXINGS
    desk.until("2024-02-01T16:15").evening()
    desk.until("2024-02-01T20:00").evening(search="late")
    assert len(made) == 3


def test_an_index_that_is_final_early_shows_its_close_and_then_its_levels():
    desk = Desk()

    def reading(time):
        row = desk.until(time).row("EARLY")
        figures = round(row.level, 6), round(row.change, 6)
        return row.status, row.time[5:16], *figures, row.close.level, row.is_closed_early

    assert reading("2024-02-01T16:15") == ("closed", "02-01T16:15", 1020, 0.02, 1020, True)
    assert reading("2024-02-01T18:00") == ("indicative", "02-01T18:00", 1030, 0.03, 1020, True)
    assert reading("2024-02-01T22:00") == ("closed", "02-01T22:00", 1020, 0.02, 1020, False)
    assert reading("2024-02-02T09:00") == ("indicative", "02-02T09:00", 1040.4, 0.02, 1020, False)


def test_a_roll_that_is_final_early_shows_the_new_hedge_and_no_trade_to_come():
    records = [
        *(record for day in ("29", "30", "31") for record in fixings(f"2024-01-{day}")),
        close("2024-01-29", 100),
        close("2024-01-30", 102),
        Late(close("2024-01-31", 102), "2024-01-31T17:00"),
    ]
    desk = Desk([index(base_date="2024-01-29")], records)
    before, after = (desk.until(f"2024-01-31T{at}").detail("X") for at in ("16:30", "17:00"))
    assert [reset.cause for reset in before.resets_now] == ["monthly"]
    assert before.reset_state.forwards[0].notional == pytest.approx(1000)
    state = after.reset_state
    assert (str(state.date), str(state.next_roll)) == ("2024-01-31", "2024-02-29")
    assert (state.forwards[0].notional, after.resets_now) == (pytest.approx(1020), ())


def test_an_equity_index_s_close_on_its_holiday_is_never_shown():
    records = [
        members("2024-01-31", member("A")),
        *closes("2024-01-31", A=10),
        tick("2024-02-01T15:00", 11, "A"),
        Late(close("2024-02-01", 11, "A"), "2024-02-01T23:00"),
        *closes("2024-02-02", A=12),
    ]
    desk = Desk([equity(holidays=["2024-02-01"])], records)
    view = desk.until("2024-02-01T22:00")
    row = view.row("E.PR")
    assert (row.level, str(row.close.date), row.close.stage) == (1000, "2024-01-31", "final")
    assert (view.counts()["preliminary"], view.charts("E.PR").preliminary) == (0, None)
    assert view.evening().indices == ()
    assert desk.until("2024-02-02T22:00").row("E.PR").change == pytest.approx(0.2)


def test_the_metrics_tell_final_closes_from_preliminary_ones():
    desk = Desk(INDICES[:3], RECORDS)

    def counted(time):
        text = desk.metrics.exposition(desk.until(time).counts(), True).decode()
        found = {
            (sample.name.removeprefix("streamcalc_"), *sample.labels.values()): sample.value
            for family in text_string_to_metric_families(text)
            for sample in family.samples
        }
        return [
            found["preliminary_closes",],
            found["final_closes_total", "official"],
            found["final_closes_total", "fallback"],
            found["closes_total", "fallback"],
            found["events_total", "overdue"],
        ]

    assert counted("2024-01-31T22:00") == [0, 3, 0, 0, 0]
    assert counted("2024-02-01T22:00") == [2, 4, 0, 2, 0]
    assert counted("2024-02-01T23:30") == [1, 5, 0, 2, 0]
    assert counted("2024-02-02T08:00") == [0, 5, 1, 3, 1]


def test_the_route_searches_and_pages_but_counts_the_whole_book(serve, tmp_path):
    until = "--until", "2024-02-01T23:00:00Z"
    url = serve("replay", *as_files(tmp_path), *until, "--out", tmp_path, "--serve").finished().url
    page = fetch(f"{url}api/evening?search=Preliminary+close&offset=1&limit=5")
    assert [row["index"] for row in page.body["indices"]] == ["NEVER"]
    assert (page.headers["X-Total-Count"], sum(page.body["counts"].values())) == ("2", 4)
    assert fetch(f"{url}api/evening?day=open").body["date"] == "2024-02-02"
    assert fetch(f"{url}api/charts/LATE").body["preliminary"] == "2024-02-01"
