"""An `apply` in the input. Its outcome is held to a replay that had the new book all along."""

from dataclasses import replace
from datetime import date

import pytest
from pytest import approx

from streamcalc.indices.hedged import METHODS
from streamcalc.market.day import RecordedDay, Session
from streamcalc.market.history import ClosingLevel, HistoryDay, content_of
from streamcalc.stored.state_file import SavedState
from tests.support.long_market import DAYS, market, spoilt
from tests.support.playing import Late, apply, book, close, command, equity, index, play, tick

MARKET, NOW = market(), "2024-04-10T10:00"
OTHER = index("msci-monthly", id="M")


def changed(old, new, *records, at=NOW):
    played = play(old, [*MARKET, apply(at, old, new), *records])
    assert played.has_distinct_ids()
    assert played.refusals == []
    return played


def test_an_index_is_added_with_its_history_and_no_other_misses_a_level():
    old = book(OTHER)
    new = book(OTHER, index(), equity(), index("msci-daily", id="T", underlying="E.PR"))
    ticks = [tick(f"2024-04-10T{time}", 100) for time in ("09:59:59.5", "10:00:00", "10:00:00.5")]
    played, clean = changed(old, new, *ticks), play(new, [*MARKET, *ticks])
    assert played.only("M") == clean.only("M")
    for name in "X", "E.PR", "T":
        assert played.only(name).closes == clean.only(name).closes
    assert [level.time for level in played.only("X").levels] == ["2024-04-10T10:00:01Z"]


@pytest.mark.parametrize("method", sorted(METHODS))
def test_a_month_end_holiday_that_was_forgotten_moves_the_roll_and_the_closes_stand(method):
    old, new = book(index(method)), book(index(method, holidays=["2024-03-29"]))
    played, clean = changed(old, new, at="2024-03-05T10:00"), play(new, MARKET)
    assert not any(
        each.revision
        for each in played.closes
        if each.level != clean.close_on(str(each.date)).level
    )
    later = [(c.date, c.level) for c in played.closes if c.date >= date(2024, 3, 5)]
    assert later == [(c.date, c.level) for c in clean.closes if c.date >= date(2024, 3, 5)]


@pytest.mark.parametrize("method", ["msci-monthly", "bloomberg-forward"])
def test_the_roll_can_move_to_the_open_day_between_a_state_file_and_its_use(method):
    old, new = book(index(method)), book(index(method, roll_dates=["2024-03-27"]))
    saved = SavedState.of_engine(play(old, market(last="2024-03-26")).engine)
    played = play(new, market("2024-03-27"), saved.engine_for(new))
    assert played.close_on(DAYS[-1]).level == play(new, MARKET).close_on(DAYS[-1]).level


def test_a_past_holiday_is_a_restatement_that_withdraws_its_close_and_its_trades():
    old, new = book(OTHER), book(OTHER | {"holidays": ["2024-03-29"]})
    played = changed(old, new)
    (told,) = played.of_type("restatement")
    assert told.withdrawn == (date(2024, 3, 29),)
    assert [str(event.date) for event in played.of_type("reset_cancelled")] == ["2024-03-29"]
    standing = {k: v for k, v in played.final_levels().items() if k[0] not in told.withdrawn}
    assert standing == play(new, MARKET).final_levels()


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (OTHER, OTHER | {"hedge_ratio": 0.5}),
        (index(id="M"), index("stoxx-daily", id="M")),
        (OTHER, OTHER | {"exclude_from": {"USD": "2024-03-12"}}),
        (equity(), equity(base_level=100)),
    ],
)
def test_another_definition_under_the_same_id_is_a_restatement(old, new):
    played = changed(book(old), book(new))
    assert played.final_levels() == approx(play(book(new), MARKET).final_levels(), rel=1e-12)
    assert played.of_type("restatement")[0].reason == "a drill"


def test_an_id_that_comes_back_goes_on_from_its_revisions():
    first, second = book(OTHER, index()), book(OTHER)
    third = book(OTHER, index("stoxx-monthly"))
    played = changed(first, second, apply(NOW, second, third), at="2024-03-05T10:00")
    assert played.final_levels() == play(third, MARKET).final_levels()
    assert played.close_on("2024-03-04").revision == 1
    assert played.close_on("2024-03-05").revision == 0


def test_the_interval_can_change_with_records_waiting():
    old, new = book(OTHER, publish_every="1h"), book(OTHER, publish_every="1m")
    ticks = tick("2024-04-10T10:10", 100), tick("2024-04-10T10:40:30", 101)
    played = changed(old, new, *ticks, at="2024-04-10T10:30")
    assert [level.time[11:16] for level in played.levels] == ["10:31", "10:41"]


@pytest.mark.parametrize(
    ("wrong", "why"),
    [
        (apply(NOW, book(), book(OTHER, index())), "a change to another book"),
        (apply(NOW, book(OTHER), book(OTHER, day_ends="12:00 UTC")), "day_ends was"),
        (replace(apply(NOW, book(OTHER), book()), content="[]"), "its book"),
    ],
)
def test_one_that_cannot_be_applied_changes_nothing(wrong, why):
    played = play(book(OTHER), [*MARKET, wrong])
    assert played == play(book(OTHER), MARKET)
    assert why in str(played.refusals[0].error)


def history(records, closes=None):
    days = {}
    for record in records:
        days.setdefault(record.date, RecordedDay(Session(record.date))).official.append(record)
    known = [HistoryDay(day, [], (closes or {}).get(day.date, {})) for day in days.values()]
    return command(NOW, "history", content=content_of(known[::-1]))


@pytest.mark.parametrize("started", ["2024-03-01", "2024-04-08"])
def test_history_gives_older_days_and_series_that_the_service_never_had(started):
    running = index("msci-monthly", id="M", base_date=started, underlying="A")
    old, new = book(running), book(running, index())
    own = [
        r for r in market(started) if getattr(r, "symbol", "") != "SPX" or str(r.date) >= NOW[:10]
    ]
    given = history(
        [close(started, 1, "A") if r == own[0] else r for r in market(last="2024-04-09")[1:]]
    )
    played = play(old, [*own, given, apply(NOW, old, new)])
    assert played.only("X").closes == play(book(), MARKET).closes
    assert played.only("M") == play(old, own)


def test_closes_of_which_only_the_level_is_known_are_restated_from_their_revisions():
    """As after an upgrade: the state is there, and the days before it are not."""
    a_book, wrong = book(OTHER), close("2024-02-29", 90)
    first = play(a_book, [*market(last="2024-03-28"), wrong])
    saved = SavedState.of_engine(first.engine)
    saved = replace(saved, archive=type(saved.archive)())
    span = b'"first":null,"own_from":"2024-03-15","inherited":"2024-03-14"}'
    saved.parts["span"] = (
        saved.parts["span"].replace(b'"first":"2024-01-24",', b"").rpartition(b'"own_from"')[0]
        + span
    )
    published = {c.date: {"M": ClosingLevel(c.level, 3)} for c in first.closes}
    restate = command("2024-04-10T11:00", "restate", since="2024-02-29")

    refused = play(a_book, [*market("2024-03-29"), restate], saved.engine_for(a_book))
    assert "only from 2024-03-27" in refused.rejects[0].reason
    records = [*market("2024-03-29"), history(market(last="2024-03-28")[1:], published), restate]
    played = play(a_book, records, replace(saved, archive=type(saved.archive)()).engine_for(a_book))
    assert (played.closes[8].date, played.closes[8].revision) == (date(2024, 2, 29), 4)
    assert (
        played.close_on(DAYS[-1], "M").level == play(a_book, MARKET).close_on(DAYS[-1], "M").level
    )


def test_an_index_that_stopped_before_the_kept_days_cannot_be_restated_without_history():
    a_book = book(index("msci-monthly", underlying_currency="EUR", weights={"USD": 1.0}))
    records, _ = spoilt(market(last="2024-03-28"), "2024-02-08", "fixing", 0.01, tenor="SPOT")
    engine = play(a_book, records).engine
    engine.calculator.state.days.span.first = date(2024, 3, 14)  # as after an upgrade
    restate = command("2024-03-29T11:00", "restate", since="2024-02-08")
    (reject,) = play(a_book, [restate, close("2024-03-29", 100)], engine).rejects
    assert (reject.code, reject.reason) == (
        "not_kept",
        "2024-02-08 is not kept: X needs `apply --history`",
    )


def test_mending_a_roll_settles_no_discrepancy():
    records, right = spoilt(MARKET, "2024-03-29", "fixing", 1.01, tenor="1M")
    old, new = book(OTHER), book(OTHER | {"holidays": ["2024-04-30"]})
    played = play(old, [*records, Late(right, "2024-04-09T09:00"), apply(NOW, old, new)])
    assert played.of_type("discrepancy")
    assert [event.recalculated_from for event in played.of_type("restatement")] == [None]
