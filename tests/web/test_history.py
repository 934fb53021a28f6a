"""The dashboard and the API, on a store."""

from datetime import date

import pytest
from jsonschema import Draft202012Validator
from playwright.sync_api import expect

from streamcalc.engine.published import to_fields
from streamcalc.market.records import Nav
from streamcalc.outputs.store.database import Database
from streamcalc.outputs.store.history import History
from streamcalc.stored.state_file import start_engine
from streamcalc.web.book_view import BookView
from streamcalc.web.openapi import openapi
from streamcalc.web.stored_charts import StoredCharts
from tests.support.playing import Late, book, play, tick
from tests.support.serving import Served, fetch
from tests.support.stores import BEFORE, MARKET, REPAIRS, WRONG, as_files, replay_into
from tests.web.test_page import launched, page  # noqa: F401 (a fixture)

browser = pytest.fixture(launched, name="browser")  # for one test, since another here is async

TICKS = [
    tick(f"2024-03-{day:02}T{hour}:00:30", 100 + hour / 10)
    for day in (7, 15)
    for hour in (10, 14, 18)
]


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    folder = tmp_path_factory.mktemp("history")
    replay = "replay", *as_files(folder, BEFORE, REPAIRS + TICKS), "--out", folder / "out"
    served = Served([*replay, "--serve", "--store", f"sqlite:///{folder}/h.db"], folder / "log")
    try:
        yield served.finished().url
    finally:
        served.kill()


def test_closes_by_index_date_and_time(url):
    def closes(query):
        return [(c["index"], c["date"], c["level"]) for c in fetch(f"{url}api/closes?{query}").body]

    wrong, right = (
        play(book(*BEFORE), each).close_on("2024-03-05", "M") for each in (WRONG, MARKET)
    )
    one = "index=M&from=2024-03-05&to=2024-03-06"
    assert closes(one) == [("M", "2024-03-05", right.level)]
    for as_of in "2024-03-06T21:00:00Z", "2024-03-07T06:00:00+09:00", "1709758800000":
        assert closes(f"{one}&as_of={as_of}") == [("M", "2024-03-05", wrong.level)]
    assert [name for name, *_ in closes("from=2024-03-05&to=2024-03-05")] == ["ADDED", "GONE", "M"]
    assert closes("index=GONE&offset=1&limit=2") == closes("index=GONE")[1:3]
    (whole,) = fetch(f"{url}api/closes?{one}").body
    published = to_fields(play(book(*BEFORE), REPAIRS + TICKS).close_on("2024-03-05", "M"))
    assert whole == published | {"time": "2024-03-13T10:00:00Z"}
    assert closes("index=GONE&from=2024-03-15") == []


@pytest.mark.parametrize(
    ("path", "status", "cause"),
    [
        ("closes?index=N", 404, "there is no index 'N'"),
        ("closes?index=%00", 400, "index must be printable text"),
        ("closes?from=March", 400, "from must be a date"),
        ("closes?from=2024-03-05&to=2024-03-04", 400, "from must not be after to"),
        ("closes?as_of=2024-03-05T12:00", 400, "as_of must be a time with its zone"),
        ("closes?asof=2024-03-05T12:00Z", 400, "it takes only as_of, from, index"),
        ("charts/N", 404, "there is no index 'N'"),
        ("charts/%00", 404, "there is no index"),
        ("explanations/GONE?date=2024-03-05", 404, "GONE has left the book"),
        ("revisions", 400, "give the index"),
        ("explanations/M?date=2024-03-06", 404, "not a calculation day"),
    ],
)
def test_a_wrong_question_is_told_why(url, path, status, cause):
    answer = fetch(f"{url}api/{path}")
    assert (answer.status, cause in answer.body["error"]) == (status, True)


@pytest.mark.parametrize(
    ("route", "path"),
    [
        ("closes", "closes"),
        ("revisions", "revisions?index=M"),
        ("events", "events?from=2024-02-29&to=2024-03-01"),
        ("charts/{id}", "charts/M?day=2024-03-07"),
        ("explanations/{id}", "explanations/M?date=2024-03-07"),
    ],
)
def test_each_answer_is_as_described(url, route, path):
    answer = openapi()["paths"][f"/api/{route}"]["get"]["responses"]["200"]
    schema = answer["content"]["application/json"]["schema"] | {
        "components": openapi()["components"]
    }
    body = fetch(f"{url}api/{path}").body
    assert body
    Draft202012Validator(schema).validate(body)


async def test_a_process_that_has_seen_nothing_draws_the_same_charts(store, tmp_path, url):
    replay_into(store, tmp_path, BEFORE, REPAIRS + TICKS)
    view = BookView(a_book := book(*BEFORE))
    view.follow(start_engine(a_book).calculator, None)
    with Database(store, writes=False) as database:
        drawn = await StoredCharts(view, History(database)).of("M", date(2024, 3, 15))
    seen = fetch(f"{url}api/charts/M").body
    for name in "daily", "intraday":
        assert getattr(drawn, name).at == seen[name]["at"]
        assert getattr(drawn, name).level == pytest.approx(
            seen[name]["level"], abs=0.0011
        )  # 7 digits
    assert (len(drawn.intraday.at), "2024-03-06" in drawn.daily.at) == (3, False)
    assert [str(reset.date) for reset in drawn.resets] == ["2024-02-29"]
    assert len(drawn.restated) == len(seen["restated"]) > 5


async def test_the_level_at_a_day_s_end_is_on_that_day_s_chart_and_not_the_next(store, tmp_path):
    times = [f"2024-03-{day}T{hour}:00:00" for day in (11, 12) for hour in (12, 21)]
    replay_into(store, tmp_path, BEFORE, MARKET + [tick(time, 100) for time in times])
    view = BookView(a_book := book(*BEFORE))
    view.follow(start_engine(a_book).calculator, None)
    with Database(store, writes=False) as database:
        charts = StoredCharts(view, History(database))
        drawn = [(await charts.of("M", date(2024, 3, day))).intraday.at for day in (11, 12, 13)]
    assert [[time[:19] for time in each] for each in drawn] == [times[:2], times[2:], []]


def test_a_click_on_a_close_shows_its_revisions_its_terms_and_its_day(page, url):  # noqa: F811
    page.goto(f"{url}#M")
    page.get_by_role("button", name="History").click()
    expect(page.locator("#chart-note")).to_contain_text("Click a close")
    roll = page.locator("#chart .scatterlayer .point").first.bounding_box()
    page.mouse.move(*(centre := (roll["x"] + roll["width"] / 2, roll["y"] + roll["height"] / 2)))
    expect(page.locator("#chart .hoverlayer")).to_contain_text("2024-02-29")
    page.mouse.click(*centre)
    expect(page.locator("#close")).to_contain_text("The close of 2024-02-29")
    expect(page.locator("#close")).to_contain_text("EURUSD 1M")

    page.locator("#restated").get_by_role("button", name="2024-03-07").click()
    expect(page.locator("#close")).to_contain_text("Restated by operations: a drill")
    page.get_by_role("button", name="Day", exact=True).click()
    expect(page.locator("#chart-note")).to_have_text("The levels of 2024-03-07.")
    assert page.evaluate("document.getElementById('chart').data[0].x") == [
        f"2024-03-07T{hour}:00:30" for hour in (10, 14, 18)
    ]
    page.get_by_role("button", name="Back to now").click()
    expect(page.locator("#close")).to_be_hidden()


def test_a_past_day_has_an_address(page, url):  # noqa: F811
    page.goto(f"{url}#M?day=2024-03-07")
    expect(page.locator("#close")).to_contain_text("The close of 2024-03-07")
    page.locator("#restated").get_by_role("button", name="2024-03-05").click()
    expect(page).to_have_url(f"{url}#M?day=2024-03-05")
    page.get_by_role("button", name="Back to now").click()
    expect(page).to_have_url(f"{url}#M")
    page.goto(f"{url}#M?day=2024-02-30")
    expect(page).to_have_url(f"{url}#M")
    expect(page.locator("#close")).to_be_hidden()


def test_an_index_that_has_left_the_book_keeps_its_charts_and_revisions(page, url):  # noqa: F811
    closes = play(book(*BEFORE), REPAIRS).only("GONE").closes
    assert fetch(f"{url}api/charts/GONE").body["daily"]["at"] == sorted(
        {str(each.date) for each in closes}
    )
    page.goto(f"{url}#GONE?day=2024-03-07")
    expect(page.locator("#absent")).to_contain_text("has left the book")
    expect(page.locator("#close")).to_contain_text("Published as final")
    expect(page.locator("#chart-note")).to_have_text("The levels of 2024-03-07.")
    page.goto(f"{url}#N")
    expect(page.locator("#absent")).to_have_text("The book has no such index.")
    expect(page.locator("#figures")).to_be_hidden()


def test_the_blotter_of_any_dates_is_the_replay_s(serve, tmp_path):
    fund = {"id": "FUND", "index": "M", "value": 1e6, "date": "2024-01-31"}
    nav = Late(Nav(date(2024, 2, 29), "FUND", 1.02e6), "2024-03-01T12:00")
    replay = (
        "replay",
        *as_files(tmp_path, [*BEFORE, fund], [*MARKET, nav]),
        "--out",
        tmp_path / "out",
    )
    url = serve(*replay, "--serve", "--store", f"sqlite:///{tmp_path}/h.db").finished().url
    heading, opening, *roll = (tmp_path / "out/orders.csv").read_text().splitlines()
    assert (",2024-01-31," in opening, len(roll)) == (True, 3)
    assert fetch(f"{url}api/orders.csv?from=2024-02-01").body.splitlines() == [heading, *roll]
    amended = fetch(f"{url}api/orders.csv?from=2024-03-01&to=2024-03-01").body
    assert (amended.splitlines(), ",amend," in amended) == ([heading, roll[-1]], True)
