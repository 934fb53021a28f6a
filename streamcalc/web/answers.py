"""Reading a request's parameters, and answering in JSON."""

import datetime as dt
import re
from collections.abc import Callable
from typing import Any, TypeVar

from aiohttp import web

from streamcalc.engine.published import to_json
from streamcalc.errors import RecordError
from streamcalc.market import values
from streamcalc.market.instants import Instant
from streamcalc.web.guard import refusal

T = TypeVar("T")


def page(request: web.Request, total: int) -> slice:
    start = count(request, "offset", 0)
    return slice(start, start + count(request, "limit", total))


def count(request: web.Request, name: str, default: int) -> int:
    text = request.query.get(name, str(default))
    if not (text.isascii() and text.isdigit() and len(text) < 10):
        raise web.HTTPBadRequest(reason=f"{name} must be a whole number")
    return int(text)


def day(request: web.Request, name: str) -> dt.date | None:
    return _parsed(request, name, values.day, "a date, like 2024-03-15")


def instant(request: web.Request, name: str) -> Instant | None:
    def parse(fields: dict[str, str], name: str) -> Instant:
        # The + of an offset that was not escaped arrives as a space.
        return values.instant({name: re.sub(r" (?=\d\d:?\d\d$)", "+", fields[name])}, name)

    return _parsed(request, name, parse, "a time with its zone, like 2024-03-15T22:00:00Z")


def text(request: web.Request, name: str) -> str | None:
    return _parsed(request, name, values.text, "printable text")


def json(content: Any, headers: dict[str, str] | None = None) -> web.Response:
    return web.Response(body=to_json(content), content_type="application/json", headers=headers)


def unknown(name: str) -> web.Response:
    return refusal(404, f"there is no index {name!r}")


def _parsed(
    request: web.Request, name: str, parse: Callable[[dict[str, Any], str], T], kind: str
) -> T | None:
    try:
        return parse({name: request.query[name]}, name) if name in request.query else None
    except RecordError:
        raise web.HTTPBadRequest(reason=f"{name} must be {kind}") from None
