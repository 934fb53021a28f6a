"""Server-sent events. A client costs two numbers, however far behind it is."""

import asyncio
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from urllib.parse import quote, unquote

import orjson
from aiohttp import web

from streamcalc.engine.published import to_json
from streamcalc.web.book_view import BookView
from streamcalc.web.feed import is_routine
from streamcalc.web.guard import refusal
from streamcalc.web.views import Status

MOST_CLIENTS = 100
STALLED_SECONDS = 30.0
_STATUS_SECONDS = 1.0
_TURN_SECONDS = 0.05
_MESSAGES_A_WRITE = 250


class Streams:
    def __init__(self, view: BookView, status: Callable[[], Status]) -> None:
        self._view = view
        self._status = status
        self._clients = 0

    async def serve(self, request: web.Request) -> web.StreamResponse:
        if self._clients >= MOST_CLIENTS:
            return refusal(503, f"there are already {MOST_CLIENTS} streams")
        if unknown := [
            name for name in request.query.getall("index", []) if name not in self._view
        ]:
            return refusal(404, f"there is no index {unknown[0]!r}")
        headers = {"Content-Type": "text/event-stream", "X-Accel-Buffering": "no"}
        response, client = web.StreamResponse(headers=headers), _Client(self._view, request)
        self._clients += 1
        try:
            await response.prepare(request)
            await self._send(response, client)
        except ConnectionError:
            pass
        except TimeoutError:
            if request.transport:
                request.transport.abort()
        finally:
            self._clients -= 1
        return response

    async def _send(self, response: web.StreamResponse, client: "_Client") -> None:
        await response.write(b"retry: 1000\n\n")
        told_at = 0.0
        while True:
            changed, messages = self._view.changed, client.news()
            while chunk := b"".join(islice(messages, _MESSAGES_A_WRITE)):
                async with asyncio.timeout(STALLED_SECONDS):
                    await response.write(chunk)
                await asyncio.sleep(0)
            if time.monotonic() - told_at >= _STATUS_SECONDS:
                told_at = time.monotonic()
                async with asyncio.timeout(STALLED_SECONDS):
                    await response.write(_message("status", orjson.dumps(self._status())))
            await asyncio.sleep(_TURN_SECONDS)
            with suppress(TimeoutError):
                async with asyncio.timeout(_STATUS_SECONDS):
                    await changed.wait()


class _Client:
    """Gets every event that is still kept, and of levels only each index's latest."""

    def __init__(self, view: BookView, request: web.Request) -> None:
        self._view = view
        self._indices = set(request.query.getall("index", []))
        self._wants_levels = request.query.get("levels") != "false"
        self._wants_routine = request.query.get("routine") != "false"
        self._version = 0
        last_id = request.headers.get("Last-Event-ID") or request.query.get("last_event_id")
        self._number = (
            view.events.last if last_id is None else view.events.number_of(unquote(last_id))
        )

    def news(self) -> Iterator[bytes]:
        view, feed = self._view, self._view.events
        if self._number is None or self._number < feed.last_dropped:
            yield _message("gap", b'{"message":"Some events may be missing before these."}')
        events, self._number = feed.after(self._number or 0), feed.last
        for _, event in events:
            if self._is_wanted(event["index"]) and (self._wants_routine or not is_routine(event)):
                name = quote(event["id"], safe="/:")
                yield f"id: {name}\n".encode() + _message("event", orjson.dumps(event))
        if self._wants_levels:
            since, self._version = self._version, view.version
            fresh = [level for version, _, level in view.levels.values() if version > since]
            yield from (_message("level", to_json(x)) for x in fresh if self._is_wanted(x.index))

    def _is_wanted(self, index_id: str) -> bool:
        return not self._indices or index_id in self._indices


def _message(kind: str, data: bytes) -> bytes:
    return b"event: %s\ndata: %s\n\n" % (kind.encode(), data)
