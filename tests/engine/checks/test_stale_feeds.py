import pytest

from streamcalc.market.instants import MINUTE
from streamcalc.market.records import Quote, Tick
from tests.support.playing import at, book, close, index, official_day, play, quote


def session(day, opens, shuts):
    return [
        Tick(time, "SPX", 100)
        for time in range(at(f"{day}T{opens}"), at(f"{day}T{shuts}") + 1, MINUTE)
    ]


def run(*records, base="2024-01-31", last="2024-02-06"):
    a_book = book(index(base_date=base))
    played = play(a_book, [*official_day(base, 100, 1.0), *records, close(last, 100)])
    return played, [(e.type, e.time[5:16]) for e in played.events if e.type in ("stale", "fresh")]


USUAL = session("2024-02-01", "14:30", "21:00")


def test_a_feed_that_stops_in_its_usual_hours_is_stale_until_it_ticks():
    today = session("2024-02-02", "14:30", "16:00") + session("2024-02-02", "17:00", "21:00")
    played, said = run(*USUAL, *today, quote("2024-02-02T16:30", 1.01))
    assert said == [("stale", "02-02T16:15"), ("fresh", "02-02T17:00")]
    assert [level.time for level in played.levels if level.status == "stale"] == [
        "2024-02-02T16:30:00Z"
    ]


def test_the_close_ends_it():
    assert run(*USUAL, *session("2024-02-02", "14:30", "16:00"))[1] == [
        ("stale", "02-02T16:15"),
        ("fresh", "02-02T22:00"),
    ]


@pytest.mark.parametrize(
    "days",
    [
        [("01", "14:30", "21:00"), ("02", "14:30", "21:00"), ("06", "14:30", "21:00")],
        [
            (day, *hours)
            for day in ("01", "02")
            for hours in [("00:00", "02:30"), ("03:30", "06:00")]
        ],
        [("01", "14:30", "16:00"), ("01", "17:00", "21:00")],
    ],
    ids=["nights, a weekend and a holiday", "a lunch break", "a first day"],
)
def test_a_market_that_is_merely_shut_is_no_alarm(days):
    assert run(*(t for day, *hours in days for t in session(f"2024-02-{day}", *hours)))[1] == []


@pytest.mark.parametrize(
    "monday", [("13:30", "20:00"), ("14:30", "21:00")], ids=["New York", "London"]
)
def test_nor_is_a_change_of_clocks(monday):
    ticks = session("2024-03-08", "14:30", "21:00") + session("2024-03-11", *monday)
    assert run(*ticks, base="2024-03-07", last="2024-03-12")[1] == []


def quotes(day, opens, shuts):
    return [Quote(each.time, "EURUSD", "SPOT", 1.0) for each in session(day, opens, shuts)]


@pytest.mark.parametrize(
    "yesterday", [[], quotes("2024-02-01", "00:00", "21:59")], ids=["a first day", "a second"]
)
def test_a_spot_that_stops_while_the_underlying_ticks_is_stale(yesterday):
    fx = quotes("2024-02-02", "14:00", "16:00") + quotes("2024-02-02", "17:00", "21:00")
    played, said = run(*yesterday, *fx, *session("2024-02-02", "14:30", "21:00"))
    assert said == [("stale", "02-02T16:11"), ("fresh", "02-02T17:00")]
    stale = [level.time[11:16] for level in played.levels if level.status == "stale"]
    assert (stale[0], stale[-1], len(stale)) == ("16:11", "16:59", 49)


def test_so_is_one_that_never_starts():
    fx = quotes("2024-02-01", "00:00", "21:59")
    assert run(*fx, *session("2024-02-02", "14:30", "21:00"))[1][0] == ("stale", "02-02T14:30")


def test_a_currency_that_trades_only_in_its_own_hours_is_not():
    fx = quotes("2024-02-01", "09:00", "15:00") + quotes("2024-02-02", "09:00", "15:00")
    assert run(*fx, *session("2024-02-02", "14:30", "21:00"))[1] == []


def test_an_early_close_that_the_book_lists_is_no_alarm():
    records = [
        *official_day("2024-01-31", 100, 1.0),
        *USUAL,
        *session("2024-02-02", "14:30", "18:00"),
    ]
    played = play(book(index(early_closes=["2024-02-02"])), [*records, close("2024-02-02", 100)])
    assert played.of_type("stale") == []


def test_one_outage_does_not_hide_the_next():
    whole = [t for day in ("01", "02") for t in session(f"2024-02-{day}", "14:30", "21:00")]
    cut = [t for day in ("05", "06") for t in session(f"2024-02-{day}", "14:30", "16:00")]
    said = run(*whole, *cut)[1]
    assert [time for kind, time in said if kind == "stale"] == ["02-05T16:15", "02-06T16:15"]


def test_a_friday_that_ends_early_every_week_is_no_alarm():
    days = {
        "02": "18:00",
        "05": "21:00",
        "06": "21:00",
        "07": "21:00",
        "08": "21:00",
        "09": "18:00",
    }
    ticks = [t for day, shuts in days.items() for t in session(f"2024-02-{day}", "14:30", shuts)]
    assert run(*ticks, last="2024-02-09")[1] == []
