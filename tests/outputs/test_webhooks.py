import base64
import os

import pytest
from standardwebhooks import Webhook as Verifier
from standardwebhooks import WebhookVerificationError

from streamcalc.engine.published import Output, to_fields
from streamcalc.errors import InputError, StreamcalcError
from streamcalc.outputs.metrics import Metrics
from streamcalc.outputs.webhooks import delivery as sender
from streamcalc.outputs.webhooks import queues as webhook_queues
from streamcalc.outputs.webhooks.definition import Webhook, read_webhooks
from tests.support.command import lines, streamcalc
from tests.support.playing import Late, book, close, official_day, play
from tests.support.service import Published, eventually
from tests.support.serving import SECRET, fetch, samples, url_of
from tests.support.simulated import simulated_in_parts

DELIVERIES = "streamcalc_webhook_deliveries_total"
EVENT = {"id": "X/1", "type": "breach", "state": "confirmed", "index": "X", "message": "So."}


def table(name, url, *more):
    return "\n".join(
        [f'[[webhook]]\nname = "{name}"\nurl = "{url}"\nsecret_env = "SECRET"', *more, ""]
    )


@pytest.mark.parametrize(
    ("fields", "text"),
    [
        ({"type": "overdue", "date": "2024-02-01"}, "X: overdue for 2024-02-01. So."),
        ({"type": "suspect", "cause": "symbol"}, "X: suspect symbol. So."),
        ({"type": "suspect", "cause": "calendar"}, "X: suspect calendar. So."),
        ({"type": "suspect", "cause": "jump"}, "X: suspect. So."),
    ],
)
async def test_slack_is_told_by_default_what_is_overdue_or_suspect(receiver, fields, text):
    webhook = Webhook(name="chat", url=f"{receiver.url}/chat", format="slack")
    event = {"id": "X/1", "index": "X", "message": "So."} | fields
    assert webhook.wants(event)
    async with sender.sender_for(webhook, Metrics()) as chat:
        await chat.deliver(event)
    assert receiver.accepted("/chat")[0]["text"] == text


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
    streamcalc(*replay, env=os.environ | {"STREAMCALC_ALERTS": str(alerts)})
    assert receiver.requests == []

    streamcalc(*replay, "--alerts", alerts)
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
    monkeypatch.setattr(sender, "FIRST_WAIT", 0.01)

    def hook(name, **keys):
        return Webhook(name=name, url=f"{receiver.url}/{name}", secret_env="SECRET", **keys)

    return hook


async def test_it_backs_off_and_heeds_retry_after(receiver, hook):
    receiver.answers["/a"] = [(500, {}), (302, {"Location": "/b"}), (429, {"Retry-After": 1})]
    async with sender.sender_for(hook("a"), Metrics()) as carrier:
        assert await carrier.deliver(EVENT)
    assert [request.status for request in receiver.requests] == [500, 302, 429, 200]
    assert {request.headers["webhook-id"] for request in receiver.requests} == {"X/1"}
    assert receiver.requests[3].at - receiver.requests[2].at >= 1


async def test_a_message_that_is_refused_does_not_block_those_behind_it(receiver, hook):
    receiver.answers["/a"] = [(400, {})] * 3
    async with sender.sender_for(hook("a"), Metrics()) as carrier:
        assert [await carrier.deliver(EVENT) for _ in range(2)] == [False, True]


async def test_a_slow_receiver_is_waited_for_and_a_silent_one_is_tried_again(
    receiver, hook, monkeypatch
):
    assert 15 <= sender.TIMEOUT <= 30  # as Standard Webhooks recommends
    assert sender.TIMEOUT + 1 < webhook_queues.PATIENCE  # aiohttp rounds a timeout up to the second
    monkeypatch.setattr(sender, "TIMEOUT", 1)
    receiver.delays = [3, 0.3]
    async with sender.sender_for(hook("a"), Metrics()) as carrier:
        assert await carrier.deliver(EVENT)
    assert len(receiver.requests) == 2


async def signed_with(secret, receiver, hook, monkeypatch):
    monkeypatch.setenv("SECRET", secret)
    async with sender.sender_for(hook("a"), Metrics()) as carrier:
        await carrier.deliver(EVENT)
    return receiver.requests[0].body, receiver.requests[0].headers


@pytest.mark.parametrize(
    ("secret", "key"),
    [
        ("whsec_YWJjZA==", b"abcd"),
        ("whsec_YWJjZA", b"abcd"),
        ("whsec_YWJjZGU", b"abcde"),
        ("whsec_YWJjZGVm\n", b"abcdef"),
    ],
)
async def test_a_whsec_secret_verifies_padded_or_not(receiver, hook, monkeypatch, secret, key):
    request = await signed_with(secret, receiver, hook, monkeypatch)
    assert Verifier(secret).verify(*request) == Verifier(key).verify(*request) == EVENT


async def test_any_other_secret_verifies_as_bytes_and_not_as_a_string(receiver, hook, monkeypatch):
    request = await signed_with("opensesame12", receiver, hook, monkeypatch)
    assert Verifier(b"opensesame12").verify(*request) == EVENT
    assert Verifier(f"whsec_{base64.b64encode(b'opensesame12').decode()}").verify(*request) == EVENT
    with pytest.raises(WebhookVerificationError):
        Verifier("opensesame12").verify(*request)


@pytest.mark.parametrize("rest", ["", "==", "hidden-one", "hiddenone", "hiddené"])
def test_a_whsec_secret_that_is_empty_or_not_base64_is_refused(tmp_path, monkeypatch, rest):
    monkeypatch.setenv("SECRET", f"whsec_{rest}")
    (tmp_path / "alerts.toml").write_text(table("a", "http://127.0.0.1/"))
    with pytest.raises(InputError, match=r"line 1: .*must go on in base64$"):
        read_webhooks(tmp_path / "alerts.toml", book())


def test_whoever_takes_an_event_gets_its_withdrawal_with_no_memory_of_it(hook):
    # Two closes breach at 80. When the first is corrected to 99 and the second to 98, neither does.
    records = [
        *official_day("2024-01-31", 100, 1.0),
        *official_day("2024-02-01", 80, 1.0),
        *official_day("2024-02-02", 80, 1.0),
        Late(close("2024-02-01", 99), "2024-02-05T09:00"),
        Late(close("2024-02-02", 98), "2024-02-05T09:00"),
    ]
    events = [to_fields(event) for event in play(book(), records).events]

    def sent(*states):
        return [
            (event["date"], event.get("state", event["type"]), event["correction"])
            for event in events
            if hook("a", states=states).wants(event)  # a new one each time, as after a restart
        ]

    assert sent("confirmed", "stale") == [
        ("2024-02-01", "confirmed", None),
        ("2024-02-01", "cleared", "undone"),
    ]
    assert sent("reset") == [
        ("2024-01-31", "reset", None),
        ("2024-02-02", "reset", None),
        ("2024-02-02", "reset_cancelled", "undone"),
    ]
    assert sent("cleared") == [("2024-02-01", "cleared", "undone")]
    assert sent("provisional", "stale") == []


def test_a_withdrawal_brings_no_other_clearing_and_no_other_index(hook):
    pager = hook("a", states=["confirmed", "divisor"], indices=["X"])
    withdrawal = EVENT | {"state": "cleared", "correction": "undone"}
    assert pager.wants(withdrawal)
    assert pager.wants({"type": "divisor", "index": "X", "correction": "undone"})
    assert not pager.wants(withdrawal | {"correction": None})
    assert not pager.wants(withdrawal | {"index": "Y"})


def test_a_replay_stops_sending_at_410_and_fails(receiver, serve, tmp_path):
    a_book, *days = simulated_in_parts(tmp_path, "2024-01-31", 4, "2024-02-02T13:00")
    alerts = tmp_path / "alerts.toml"
    alerts.write_text(
        "".join(table(name, f"{receiver.url}/{name}-hidden", 'states = ["reset"]') for name in "ab")
    )
    replay = "replay", a_book, *days, "--out", tmp_path / "out", "--alerts", alerts
    receiver.answers["/a-hidden"] = [(410, {})]
    said = streamcalc(*replay, status=1).stderr
    resets = [e for e in lines(tmp_path / "out/events.jsonl") if e["type"] == "reset"]
    assert len(resets) > 1
    assert [r.json for r in receiver.requests if r.path == "/a-hidden"] == resets[:1]
    assert receiver.accepted("/b-hidden") == resets
    assert "Webhook a answered 410 Gone" in said
    assert said.endswith(failure := f"some alerts were not delivered: {len(resets)} to a\n")
    assert "hidden" not in said

    receiver.answers["/a-hidden"] = [(410, {})]
    served = serve(*replay, "--serve").finished()
    eventually(lambda: samples(served.url)[DELIVERIES]["delivered", "b"] == len(resets))
    assert served.stop() == 1
    assert served.said.endswith(failure)


async def test_a_dead_receiver_holds_up_no_other_and_is_reported(receiver, hook, monkeypatch):
    monkeypatch.setattr(webhook_queues, "PATIENCE", 1)
    receiver.answers["/dead"] = [(503, {"Retry-After": "Fri, 31 Dec 2100 23:59:59 GMT"})]
    events = play(book(), [*official_day("2024-01-31", 100, 1.0), close("2024-02-01", 80)]).events
    async with webhook_queues.open_queues([hook("dead"), hook("alive")], Metrics()) as box:
        box.take(None, Output(events=events))
        await box.drain()
        with pytest.raises(StreamcalcError, match=r"not delivered: 1 to dead$"):
            box.check_delivered()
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
        (table("a", "http://127.0.0.1:hidden/"), "has a bad host or port"),
        (table("a", "http://127.0..1/hidden"), "has a bad host or port"),
        (table("a", "http://me:hidden%E2%82%AC@127.0.0.1/"), "outside Latin-1"),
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
        return service.worker(a_book, "--alerts", alerts, "--http", ":0")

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

    closes = {
        name.partition("/")[0]: level for name, level in sorted(wanted.closing_levels.items())
    }
    for url in map(url_of, workers):
        eventually(
            lambda url=url: (
                {r["index"]: r["level"] for r in fetch(f"{url}api/indices").body} == closes
            )
        )
        assert len(fetch(f"{url}api/charts/SIM-WORLD-EUR-DYNAMIC").body["daily"]["at"]) == 6
        assert {event["id"] for event in fetch(f"{url}api/events").body} == wanted.events.keys()


def test_a_webhook_that_is_gone_is_stopped_and_gets_all_it_missed_once_mended(service, receiver):
    a_book, first, second = simulated_in_parts(service.folder, "2024-01-31", 4, "2024-02-02T13:00")
    alerts = service.folder / "alerts.toml"

    def worker(path):
        alerts.write_text(table("desk", receiver.url + path, 'states = ["reset", "confirmed"]'))
        return service.ready(service.worker(a_book, "--alerts", alerts, "--http", ":0"))

    receiver.answers["/old"] = [(410, {})]  # and 200 after that, which must not be found out
    stopped = worker("/old")
    service.publish(first)
    eventually(lambda: "Webhook desk answered 410 Gone" in stopped.said, explain=service.logs)
    service.publish(second)
    service.reaches(wanted := Published.by_replay(a_book, first, second, out=service.folder / "o"))
    metrics = samples(url_of(stopped))
    assert metrics["streamcalc_webhook_failing"]["desk",] == 1
    assert metrics[DELIVERIES]["gone", "desk"] == 1
    # Kafka keeps a group's offsets for as long as it has a member.
    (group,) = service.admin.describe_consumer_groups([f"{service.prefix}.alerts.desk"]).values()
    assert len(group.result(20).members) == 1
    assert stopped.stop() == 0
    assert len(receiver.requests) == 1

    worker("/new")
    missed = {name for name in wanted.events if "/reset/" in name or name.endswith("/confirmed")}
    assert len(missed) >= 6
    eventually(
        lambda: {event["id"] for event in receiver.accepted("/new")} == missed, explain=service.logs
    )
