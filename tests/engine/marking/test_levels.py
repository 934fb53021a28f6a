"""Indicative levels."""

import pytest
from pytest import approx

from streamcalc.engine.sequencing import sequencer
from streamcalc.engine.sequencing.sequencer import Sequencer
from streamcalc.market.extent import Watermark
from streamcalc.market.records import Tick
from tests.support.playing import (
    Late,
    at,
    book,
    close,
    fixing,
    index,
    official_day,
    play,
    quote,
    tick,
)

BASE = official_day("2024-01-31", 100, 1.0)
END = close("2024-02-02", 100)


def levels(a_book, *records):
    return {level.time[11:-1]: level.level for level in play(a_book, [*BASE, *records, END]).levels}


def test_a_level_is_published_at_the_next_multiple_on_the_latest_marks():
    ticks = (
        tick("2024-02-01T10:00:01", 90),
        tick("2024-02-01T10:05", 101),
        tick("2024-02-01T10:31", 102),
    )
    assert levels(book(publish_every="5m"), *ticks) == approx({"10:05:00": 1010, "10:35:00": 1020})


def test_an_index_is_published_only_when_one_of_its_own_inputs_arrives():
    others = tick("2024-02-01T10:00", 5, "N225"), quote("2024-02-01T10:01", 150, "USDJPY")
    assert levels(book(), *others, quote("2024-02-01T10:02", 1.0001, tenor="TN")) == {}


def test_input_just_before_an_unaligned_day_s_end_is_published_after_the_close():
    a_book = book(publish_every="1h", day_ends="21:30 UTC")
    found = levels(a_book, tick("2024-02-01T21:15", 101), close("2024-02-01", 102))
    assert found == approx({"22:00:00": 1020})


def test_a_quote_after_the_fixing_outlives_it():
    unhedged = book(index("msci-monthly", exclude=["USD"]))
    day = [*official_day("2024-02-01", 100, 1.0), tick("2024-02-02T01:00", 100)]
    assert levels(unhedged, quote("2024-02-01T17:00", 1.25), *day)["01:00:00"] == approx(800)
    assert levels(unhedged, quote("2024-02-01T15:00", 1.25), *day)["01:00:00"] == approx(1000)


def test_a_hedged_index_stays_still_while_its_market_is_shut():
    """A fund of Japanese shares, quoted in dollars: the yen moves its price even with no tick."""
    fund = book(index("msci-monthly", currency="USD", weights={"JPY": 1}))
    yen = [fixing("2024-01-31", 150, "USDJPY"), fixing("2024-01-31", 150, "USDJPY", "1M")]
    found = levels(
        fund,
        *yen,
        quote("2024-02-01T09:00", 160, "USDJPY"),
        tick("2024-02-01T15:00", 96),
        quote("2024-02-01T15:30", 120, "USDJPY"),
    )
    assert found["09:00:00"] == approx(1000)
    assert found["15:00:00"] == approx(960 + 150_000 * (1 / 150 - 1 / 160))
    assert found["15:30:00"] == approx(960 * 160 / 120 + 150_000 * (1 / 150 - 1 / 120))


@pytest.mark.parametrize(
    ("on_the_holiday", "level"),
    [
        ([], 1000),
        ([tick("2024-02-01T08:00", 100)], 1000),
        ([close("2024-02-01", 100)], 1000 + 150_000 * (1 / 150 - 1 / 160)),
    ],
)
def test_the_end_of_a_holiday_moves_no_level_unless_it_brings_a_close(on_the_holiday, level):
    fund = book(index(currency="USD", weights={"JPY": 1}, holidays=["2024-02-01"]))
    yen = [fixing("2024-01-31", 150, "USDJPY"), fixing("2024-01-31", 150, "USDJPY", "1M")]
    quotes = [quote(f"2024-02-01T{time}", 160, "USDJPY") for time in ("09:00", "23:00")]
    found = levels(fund, *yen, *quotes, *on_the_holiday)
    assert (found["09:00:00"], found["23:00:00"]) == approx((1000, level))


def test_an_unhedged_currency_with_no_rate_stays_in_the_quoted_one():
    a_book = book(index("msci-monthly", weights={"USD": 0.5, "KWD": 0.5}, exclude=["KWD"]))
    assert levels(a_book, quote("2024-02-01T09:00", 1.25)) == approx({"09:00:00": 800 + 100})


def test_a_direct_pair_takes_over_from_a_cross_when_it_appears():
    a_book = book(index("msci-monthly", underlying_currency="JPY", exclude=["JPY"]))
    found = levels(
        a_book,
        fixing("2024-01-31", 150, "USDJPY"),
        tick("2024-02-01T08:00", 100),
        quote("2024-02-01T09:00", 200, "EURJPY"),
    )
    assert found == approx({"08:00:00": 1000, "09:00:00": 750})


def test_an_outright_becomes_points_against_the_spot_of_its_own_time():
    found = levels(
        book(publish_every="1h"),
        quote("2024-02-01T09:10", 1.129, tenor="1M"),
        quote("2024-02-01T09:10", 1.1),
        quote("2024-02-01T09:20", 1.25),
    )
    assert found == approx({"10:00:00": 800 + 1000 * (1 - 1 / 1.278)})


def test_a_late_outright_is_not_taken_against_a_later_spot():
    late = Late(quote("2024-02-01T09:00", 1.0, tenor="1M"), "2024-02-01T09:30")
    assert levels(book(), quote("2024-02-01T09:20", 1.25), late) == approx({"09:20:00": 1000})


def test_a_late_tick_counts_from_its_arrival_unless_a_newer_one_is_in():
    found = levels(
        book(),
        Late(tick("2024-02-01T09:00", 101), "2024-02-01T09:10"),
        Late(tick("2024-02-01T08:00", 50), "2024-02-01T09:20"),
    )
    assert found == approx({"09:10:00": 1010})


def test_points_that_sink_the_outright_give_no_level_and_say_so():
    silly, sound = (
        quote(f"2024-02-01T{t}", p, tenor="1M", in_pips=True)
        for t, p in [("09:00", -1e5), ("11:00", 0)]
    )
    played = play(book(), [*BASE, silly, tick("2024-02-01T10:00", 101), sound, END])
    assert [level.time for level in played.levels] == ["2024-02-01T11:00:00Z"]
    assert [event.type for event in played.events[1:]] == ["waiting", "resumed"]


def test_thinning_out_a_long_interval_leaves_its_frame_as_it_was(monkeypatch):
    start = at("2024-02-01T15:30")
    records = [Tick(start + n * 1_000_000, f"S{n % 7}", n + 1.0) for n in range(3000)]
    records += [
        quote(f"2024-02-01T{t}", 1 + n / 10, tenor=tenor)
        for n, (t, tenor) in enumerate(
            [("15:40", "SPOT"), ("15:41", "1M"), ("15:50", "SPOT"), ("16:10", "SPOT")]
        )
    ]

    def frames():
        cutter, cut = Sequencer(book(publish_every="6h")), []
        for record in sorted(records, key=lambda record: record.time):
            cut += cutter.advance(Watermark(record.time - 1))
            cutter.accept(record)
        return [*cut, *cutter.advance(Watermark(at("2024-02-01T18:00")))]

    whole = frames()
    monkeypatch.setattr(sequencer, "_THIN_OUT_AT", 20)
    assert frames() == whole
    assert [len(whole[0].ticks), len(whole[0].quotes)] == [7, 4]
