"""A command that serves HTTP, and a receiver of webhooks."""

import json
import os
import re
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.error import HTTPError
from urllib.request import Request, urlopen

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support.service import Process, eventually

SECRET = "whsec_c2VjcmV0IG9mIHRoZSB0ZXN0cw=="


def fetch(url, data=None, **headers):
    named = {name.replace("_", "-"): value for name, value in headers.items()}
    try:
        answer = urlopen(Request(url, data, named), timeout=20)
    except HTTPError as refusal:
        answer = refusal
    with answer:
        text = answer.read().decode()
    is_json = answer.headers.get_content_type() == "application/json"
    body = json.loads(text) if is_json else text
    return SimpleNamespace(status=answer.status, headers=answer.headers, body=body)


def url_of(process):
    found = eventually(
        lambda: re.search(r"http://127.0.0.1:\d+/", process.said), explain=lambda: process.said
    )
    return found[0]


def samples(url):
    """Each metric's values, by its labels' values."""
    found = {}
    for family in text_string_to_metric_families(fetch(f"{url}metrics").body):
        for sample in family.samples:
            found.setdefault(sample.name, {})[tuple(sample.labels.values())] = sample.value
    return found


class Served(Process):
    def __init__(self, arguments, log, port=0, **options):
        super().__init__([*arguments, "--http", f":{port}"], log, **options)
        self.url = url_of(self)

    def finished(self):
        eventually(lambda: "stays up" in self.said, explain=lambda: self.said)
        return self


class Receiver(ThreadingHTTPServer):
    """`answers` lists, by path, what to say before 200: each a status and its headers."""

    def __init__(self, tls=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}"
        self.requests, self.answers, self.is_down = [], {}, False
        self.delays = []  # seconds before each of the next answers
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()

    def accepted(self, path):
        return [r.json for r in self.requests if r.path == path and r.status == 200]

    def __exit__(self, *exception):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        planned = self.server.answers.get(self.path)
        status, headers = (
            (503, {}) if self.server.is_down else planned.pop(0) if planned else (200, {})
        )
        seen = {
            "path": self.path,
            "headers": dict(self.headers),
            "status": status,
            "at": time.monotonic(),
        }
        self.server.requests.append(SimpleNamespace(body=body, json=json.loads(body), **seen))
        if self.server.delays:
            time.sleep(self.server.delays.pop(0))
        self.send_response(status)
        for name, value in {"Content-Length": 0, **headers}.items():
            self.send_header(name, value)
        self.end_headers()

    def log_message(self, *arguments):
        pass


@pytest.fixture
def serve(tmp_path):
    started = []

    def serve(*arguments, **options):
        started.append(Served(arguments, tmp_path / f"served-{len(started)}.log", **options))
        return started[-1]

    yield serve
    for served in started:
        served.kill()


@pytest.fixture
def receiver(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("SECRET", SECRET)
    with Receiver() as receiver:
        yield receiver
