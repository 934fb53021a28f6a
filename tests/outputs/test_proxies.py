import asyncio
import os
import ssl

import pytest
import trustme

from streamcalc.errors import InputError
from streamcalc.outputs.metrics import Metrics
from streamcalc.outputs.webhooks import delivery as sender
from streamcalc.outputs.webhooks.definition import read_webhooks
from tests.support.command import streamcalc
from tests.support.playing import book
from tests.support.proxy import Proxy
from tests.support.serving import Receiver
from tests.support.simulated import simulated_in_parts

EVENT = {"id": "X/1", "type": "stale", "index": "X", "message": "So."}
LOGIN, AUTHORIZATION = "me:hidden%40", "Proxy-Authorization: Basic bWU6aGlkZGVuQA=="


@pytest.fixture
async def proxy(receiver):
    async with Proxy() as proxy:
        yield proxy


@pytest.fixture
def alerts_to(tmp_path):
    def write(url):
        path = tmp_path / "alerts.toml"
        keys = f'name = "a"\nurl = "{url}/hidden"\nsecret_env = "SECRET"\nstates = ["reset"]'
        path.write_text(f"[[webhook]]\n{keys}")
        return path

    return write


async def deliver(alerts):
    (webhook,) = read_webhooks(alerts, book())
    async with sender.sender_for(webhook, Metrics()) as carrier:
        assert await carrier.deliver(EVENT)


@pytest.mark.parametrize(
    ("variables", "is_used"),
    [
        ({"HTTP_PROXY": "http://{proxy}"}, True),
        ({"http_proxy": "{proxy}"}, True),
        ({"HTTPS_PROXY": "http://{proxy}"}, False),
        ({"HTTP_PROXY": "http://{proxy}", "NO_PROXY": "localhost"}, True),
        ({"HTTP_PROXY": "http://{proxy}", "NO_PROXY": "localhost, 127.0.0.1"}, False),
        ({"HTTP_PROXY": "http://{proxy}", "NO_PROXY": "127.0.0.1:{port}"}, False),
        ({"HTTP_PROXY": "socks5://{proxy}", "no_proxy": "*"}, False),
    ],
)
async def test_the_variables_choose_the_way(
    receiver, proxy, alerts_to, monkeypatch, variables, is_used
):
    for name, value in variables.items():
        monkeypatch.setenv(name, value.format(proxy=proxy.address, port=receiver.server_port))
    await deliver(alerts_to(receiver.url))
    assert receiver.accepted("/hidden") == [EVENT]
    assert len(proxy.heads) == is_used


async def test_only_the_proxy_s_own_password_is_sent_and_none_from_netrc(
    receiver, proxy, alerts_to, monkeypatch, tmp_path
):
    (tmp_path / "netrc").write_text("default login someone password another")
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    monkeypatch.setenv("HTTP_PROXY", f"http://{LOGIN}@{proxy.address}")
    await deliver(alerts_to(receiver.url))
    assert [line for line in proxy.heads[0].splitlines() if "Author" in line] == [AUTHORIZATION]


async def test_https_goes_through_a_tunnel_whose_refusal_is_not_the_receiver_s(
    proxy, alerts_to, tmp_path
):
    authority, tls = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    variables = {
        "HTTPS_PROXY": f"http://{LOGIN}@{proxy.address}",
        "SSL_CERT_FILE": str(tmp_path / "ca.pem"),
    }
    files = simulated_in_parts(tmp_path, "2024-01-31", 4, "2024-02-02T13:00")
    proxy.refusals = [407, 410]
    with Receiver(tls) as receiver:
        replay = "replay", *files, "--out", tmp_path / "out", "--alerts", alerts_to(receiver.url)
        done = await asyncio.to_thread(streamcalc, *replay, env=os.environ | variables)
    assert len(receiver.accepted("/hidden")) == len(proxy.heads) - 2 > 0
    for head in proxy.heads:
        assert head.startswith(f"CONNECT 127.0.0.1:{receiver.server_port} ")
        assert AUTHORIZATION in head
    assert not any("Proxy-Authorization" in request.headers for request in receiver.requests)
    assert "Webhook a: its proxy answered 407. Trying again." in done.stderr
    assert "hidden" not in done.stdout + done.stderr


@pytest.mark.parametrize(
    ("value", "fault"),
    [
        ("socks5://me:hidden@127.0.0.1:1080", "must start with https:// or http://"),
        ("http://me:hidden/word@127.0.0.1:3128", "has a bad host or port, or a password"),
        ("http://me:hidden€@127.0.0.1:3128", "has a user or password with a character outside"),
    ],
)
def test_a_wrong_proxy_is_refused_at_the_start_and_not_shown(
    receiver, alerts_to, monkeypatch, value, fault
):
    monkeypatch.setenv("HTTP_PROXY", value)
    with pytest.raises(InputError, match=f"line 1: its proxy, from HTTP_PROXY, {fault}") as error:
        read_webhooks(alerts_to(receiver.url), book())
    assert "hidden" not in str(error.value)
