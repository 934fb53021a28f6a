import os

import pytest
from standardwebhooks import Webhook as Verifier
from standardwebhooks import WebhookVerificationError

from streamcalc.errors import InputError, StreamcalcError
from streamcalc.web import courier, outbox
from streamcalc.web.metrics import Metrics
from streamcalc.web.webhook import Webhook, read_webhooks
from tests.support.command import lines, streamcalc
from tests.support.playing import book, close, official_day, play
from tests.support.service import Published, eventually
from tests.support.serving import SECRET, fetch, samples, url_of
from tests.support.simulated import simulated_in_parts

ENVIRONMENT = os.environ | {"SECRET": SECRET}
EVENT = {"id": "X/1", "type": "breach", "state": "confirmed", "index": "X", "message": "So."}


def table(name, url, *more):
    return "\n".join(
        [f'[[webhook]]\nname = "{name}"\nurl = "{url}"\nsecret_env = "SECRET"', *more, ""]
    )


def test_a_replay_sends_the_chosen_events_signed_and_only_if_asked(receiver, tmp_path):
    a_book, first, second = simulated_in_parts(tmp_path, "2024-01-31", 4, "2024-02-02T13:00")
    a_book.write_text(
        a_book.read_text().replace("SIM-1-EUR-DYNAMIC", "<!channel> é.1"), encoding="utf-8"
    )
    alerts = tmp_path / "alerts.toml"
    alerts.write_text(
        table(
            "desk",
            f"{receiver.url}/desk",
            'indices = ["SIM-WORLD-*", "<*"]',
            'states = ["confirmed", "warning"]',
        )
        + table("chat", f"{receiver.url}/chat", 'format = "slack"', 'indices = ["<*"]')
    )
    replay = "replay", a_book, first, second, "--out", tmp_path / "out"
    streamcalc(*replay, env=ENVIRONMENT | {"STREAMCALC_ALERTS": str(alerts)})
    assert receiver.requests == []

    streamcalc(*replay, "--alerts", alerts, env=ENVIRONMENT)
    events = lines(tmp_path / "out/events.jsonl")
    wanted = [
        e
        for e in events
        if e.get("state") in ("confirmed", "warning") and "SIM-2" not in e["index"]
    ]
    assert receiver.accepted("/desk") == wanted
    assert len(wanted) >= 4
    for request in receiver.requests:
        assert Verifier(SECRET).verify(request.body, request.headers) == request.json
        with pytest.raises(WebhookVerificationError):
            Verifier(SECRET).verify(request.body + b" ", request.headers)
    assert receiver.accepted("/chat")[-1]["text"].startswith(
        "&lt;!channel&gt; é.1: breach confirmed."
    )


@pytest.fixture
def hook(receiver, monkeypatch):
    monkeypatch.setenv("SECRET", SECRET)
    monkeypatch.setattr(courier, "FIRST_WAIT", 0.01)
    return lambda name: Webhook(name=name, url=f"{receiver.url}/{name}", secret_env="SECRET")


async def test_it_backs_off_and_heeds_retry_after(receiver, hook):
    receiver.answers["/a"] = [(500, {}), (302, {"Location": "/b"}), (429, {"Retry-After": 1})]
    async with courier.courier_for(hook("a"), Metrics()) as carrier:
        assert await carrier.deliver(EVENT)
    assert [request.status for request in receiver.requests] == [500, 302, 429, 200]
    assert {request.headers["webhook-id"] for request in receiver.requests} == {"X/1"}
    assert receiver.requests[3].at - receiver.requests[2].at >= 1


async def test_a_message_that_is_refused_does_not_block_those_behind_it(receiver, hook):
    receiver.answers["/a"] = [(400, {})] * 3
    async with courier.courier_for(hook("a"), Metrics()) as carrier:
        assert [await carrier.deliver(EVENT) for _ in range(2)] == [False, True]


async def test_a_dead_receiver_holds_up_no_other_and_is_reported(receiver, hook, monkeypatch):
    monkeypatch.setattr(outbox, "PATIENCE", 1)
    receiver.answers["/dead"] = [(503, {"Retry-After": "Fri, 31 Dec 2100 23:59:59 GMT"})]
    events = play(book(), [*official_day("2024-01-31", 100, 1.0), close("2024-02-01", 80)]).events
    async with outbox.open_outbox([hook("dead"), hook("alive")], Metrics()) as box:
        box.post(events)
        with pytest.raises(StreamcalcError, match=r"not delivered: 1 to dead$"):
            await box.drain()
    assert [(r.path, r.status) for r in sorted(receiver.requests, key=lambda r: r.path)] == [
        ("/alive", 200),
        ("/dead", 503),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            table("a", "http://127.0.0.1/hidden", 'state = ["x"]'),
            "line 5: unknown key 'state'. Did you mean states",
        ),
        (table("a", "http://127.0.0.1/hidden", 'states = ["breach"]'), "line 5: states: must be"),
        (table("a", "http://127.0.0.1/hidden", 'indices = ["Y*"]'), "line 5: no index of the book"),
        (table("a", "127.0.0.1/hidden"), "must start with https://"),
        (table("a", "http://127.0.0.1/hidden").replace('"SECRET"', '"UNSET"'), "UNSET is not set"),
        (
            table("a", "http://127.0.0.1/hidden").replace('secret_env = "SECRET"', ""),
            "needs a secret",
        ),
        (table("a", "http://127.0.0.1/hidden") * 2, "line 6: an earlier webhook"),
    ],
)
def test_a_wrong_alerts_file_names_the_line_and_no_secret(tmp_path, monkeypatch, text, message):
    monkeypatch.setenv("SECRET", SECRET)
    (tmp_path / "alerts.toml").write_text(text)
    with pytest.raises(InputError, match=message) as error:
        read_webhooks(tmp_path / "alerts.toml", book())
    assert "hidden" not in str(error.value)


def test_live_alerts_outlast_an_outage_and_a_crash_and_any_worker_shows_the_whole_book(
    service, receiver
):
    a_book, first, second = simulated_in_parts(service.folder, "2024-01-31", 5, "2024-02-06T13:00")
    alerts = service.folder / "alerts.toml"
    alerts.write_text(table("desk", f"{receiver.url}/desk"))

    def worker():
        return service.worker(a_book, "--alerts", alerts, "--http", ":0", env=ENVIRONMENT)

    receiver.is_down = True
    doomed = service.ready(worker())
    service.publish(first)
    service.reaches(Published.by_replay(a_book, first, out=service.folder / "half"))
    eventually(lambda: samples(url_of(doomed))["streamcalc_webhook_failing"]["desk",] == 1)
    assert samples(url_of(doomed))["streamcalc_records_total"]["ticks",] > 200
    doomed.kill()

    receiver.is_down = False
    workers = worker(), worker()
    service.ready(*workers)
    service.publish(second)
    service.reaches(
        wanted := Published.by_replay(a_book, first, second, out=service.folder / "whole")
    )
    paging = {name for name, e in wanted.events.items() if e.get("state", "warning") != "warning"}
    assert len(paging) >= 6
    eventually(
        lambda: {event["id"] for event in receiver.accepted("/desk")} == paging,
        explain=service.logs,
    )

    closes = {name.partition("/")[0]: level for name, level in sorted(wanted.closes.items())}
    for url in map(url_of, workers):
        eventually(
            lambda url=url: (
                {r["index"]: r["level"] for r in fetch(f"{url}api/indices").body} == closes
            )
        )
        assert len(fetch(f"{url}api/charts/SIM-WORLD-EUR-DYNAMIC").body["daily"]["at"]) == 6
        assert {event["id"] for event in fetch(f"{url}api/events").body} == wanted.events.keys()
