"""The HTTP server."""

import re
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import NamedTuple

from aiohttp import web

from streamcalc.errors import InputError, StreamcalcError


class Address(NamedTuple):
    host: str
    port: int


def parse_address(text: str) -> Address:
    """A bare `:PORT` is on loopback."""
    match = re.fullmatch(r"(?:\[([0-9A-Fa-f:.]+)\]|([\w.-]*)):(\d{1,5})", text)
    if not match or int(match[3]) > 65535:
        raise InputError(f"--http: {text!r} is not HOST:PORT, like 127.0.0.1:8080")
    return Address(match[1] or match[2] or "127.0.0.1", int(match[3]))


@asynccontextmanager
async def serving(address: Address, trouble: Callable[[], str | None]) -> AsyncIterator[None]:
    """`trouble` says why no progress is being made, if none is."""

    async def healthz(request: web.Request) -> web.Response:
        cause = trouble()
        return web.Response(text=f"{cause or 'ok'}\n", status=503 if cause else 200)

    application = web.Application()
    application.router.add_get("/healthz", healthz)
    runner = web.AppRunner(application, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, *address).start()
        except OSError as error:
            place = f"{address.host}:{address.port}"
            raise StreamcalcError(f"--http: cannot listen on {place}: {error.strerror}") from None
        yield
    finally:
        await runner.cleanup()
