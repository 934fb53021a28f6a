"""Who may ask: the holder of the token if there is one, and never another site's page."""

import hmac
import ipaddress
from collections.abc import Awaitable, Callable
from typing import TypeAlias

from aiohttp import web

Handler: TypeAlias = Callable[[web.Request], Awaitable[web.StreamResponse]]

_OPEN = ("/healthz", "/login", "/static/style.css", "/static/icon.svg")
_HEADERS = {
    # Plotly styles its charts inline.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def refusal(status: int, message: str) -> web.Response:
    return web.json_response({"error": message}, status=status)


class Guard:
    def __init__(self, host: str, token: str | None) -> None:
        self._host = host.lower()
        self._token = token

    def install(self, application: web.Application) -> None:
        @web.middleware
        async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
            try:
                return self._refuse(request) or await handler(request)
            except web.HTTPError as error:
                return refusal(error.status, error.reason)

        async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
            response.headers.update(_HEADERS)
            response.headers.setdefault("Cache-Control", "no-store")

        application.middlewares.append(check)
        application.on_response_prepare.append(add_headers)
        application.router.add_post("/login", self._log_in)

    def _refuse(self, request: web.Request) -> web.StreamResponse | None:
        origin, site = request.headers.get("Origin"), request.headers.get("Sec-Fetch-Site")
        if site is None:
            is_foreign = origin is not None and origin.partition("://")[2] != request.host
        else:
            is_foreign = site not in ("same-origin", "none")
        # A link from elsewhere may open the page, which the other site can then not read.
        if is_foreign and not (request.method == "GET" and request.path in ("/", "/login")):
            return refusal(403, "requests from other sites are refused")
        if request.path in _OPEN:
            return None
        if self._token is None:
            if self._is_our_name(request.host):
                return None
            return refusal(403, "set a token to serve the dashboard under a domain name")
        scheme, _, bearer = request.headers.get("Authorization", "").partition(" ")
        offered = bearer if scheme.lower() == "bearer" else ""
        if _same(offered, self._token) or _same(
            request.cookies.get(self._cookie(request), ""), self._pass()
        ):
            return None
        if request.path == "/":
            return web.Response(status=303, headers={"Location": "/login"})
        answer = refusal(401, "send the token as Authorization: Bearer TOKEN")
        answer.headers["WWW-Authenticate"] = "Bearer"
        return answer

    def _is_our_name(self, host: str) -> bool:
        """Another site could point its own domain at this address, and so become our origin."""
        name = (
            host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0].lower()
        )
        try:
            return bool(ipaddress.ip_address(name))
        except ValueError:
            return "." not in name or name == self._host or name.endswith(".localhost")

    async def _log_in(self, request: web.Request) -> web.Response:
        offered = str((await request.post()).get("token", ""))
        if self._token is not None and not _same(offered, self._token):
            return web.Response(status=303, headers={"Location": "/login#wrong"})
        answer = web.Response(status=303, headers={"Location": "/"})
        answer.set_cookie(self._cookie(request), self._pass(), httponly=True, samesite="Lax")
        return answer

    def _cookie(self, request: web.Request) -> str:
        """A browser shares cookies between the ports of a host."""
        return f"streamcalc-{request.host.rpartition(':')[2] if ':' in request.host else ''}"

    def _pass(self) -> str:
        return hmac.new((self._token or "").encode(), b"streamcalc dashboard", "sha256").hexdigest()


def _same(offered: str, secret: str) -> bool:
    return hmac.compare_digest(offered.encode(errors="replace"), secret.encode())
