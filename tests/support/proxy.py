"""An HTTP proxy on loopback."""

import asyncio
from contextlib import suppress
from urllib.parse import urlsplit


class Proxy:
    """`heads` has the start of each request. It refuses as many as there are `refusals`."""

    def __init__(self):
        self.heads, self.refusals = [], []

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._relay, "127.0.0.1", 0)
        self.address = f"127.0.0.1:{self._server.sockets[0].getsockname()[1]}"
        return self

    async def __aexit__(self, *exception):
        self._server.close()

    async def _relay(self, reader, writer):
        head = await reader.readuntil(b"\r\n\r\n")
        self.heads.append(head.decode())
        if self.refusals:
            writer.write(b"HTTP/1.1 %d No\r\nContent-Length: 0\r\n\r\n" % self.refusals.pop(0))
            writer.close()
            return
        method, target, _ = head.decode().split(" ", 2)
        url = urlsplit(f"//{target}" if method == "CONNECT" else target)
        answers, onward = await asyncio.open_connection("127.0.0.1", url.port)
        if method == "CONNECT":
            writer.write(b"HTTP/1.1 200 OK\r\n\r\n")
        else:
            onward.write(head.replace(target.encode(), url.path.encode(), 1))
        await asyncio.gather(_copy(reader, onward), _copy(answers, writer))


async def _copy(reader, writer):
    with suppress(ConnectionError):
        while chunk := await reader.read(2**16):
            writer.write(chunk)
    writer.close()
