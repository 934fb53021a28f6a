"""Where a token for SASL OAUTHBEARER comes from: a file, or a command such as MSK's IAM signer."""

import asyncio
import logging
import re
import subprocess
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from aiokafka.abc import AbstractTokenProvider

from streamcalc.errors import InputError
from streamcalc.inputs.text import read_text

_REUSE_SECONDS = 10.0  # a worker opens a dozen connections at once
_COMMAND_SECONDS = 20.0
_TOKEN = re.compile(r"[A-Za-z0-9._~+/-]+=*")  # RFC 6750, section 2.1

log = logging.getLogger(__name__)


class TokenSource(AbstractTokenProvider):  # type: ignore[misc]
    """Asks again for later connections, so a token that has been renewed is picked up."""

    def __init__(self, option: str, read: Callable[[], str], extensions: Mapping[str, str]) -> None:
        self._option = option
        self._read = read
        self._extensions = dict(extensions)
        self._reading = threading.Lock()  # Faust's consumer has a thread of its own
        self._token, self._read_at = self._checked(), time.monotonic()

    @classmethod
    def of_file(cls, path: Path, extensions: Mapping[str, str]) -> "TokenSource":
        return cls("--sasl-token-file", lambda: read_text(path), extensions)

    @classmethod
    def of_command(cls, command: Sequence[str], extensions: Mapping[str, str]) -> "TokenSource":
        return cls("--sasl-token-command", lambda: _output_of(command), extensions)

    async def token(self) -> str:
        return await asyncio.to_thread(self._renewed)

    def extensions(self) -> dict[str, str]:
        return self._extensions

    def _renewed(self) -> str:
        with self._reading:
            if time.monotonic() - self._read_at > _REUSE_SECONDS:
                try:
                    self._token = self._checked()
                except InputError as error:
                    log.warning("%s. The last token is used again.", error)
                self._read_at = time.monotonic()
            return self._token

    def _checked(self) -> str:
        try:
            token = self._read().strip()
        except (InputError, OSError) as error:
            raise InputError(f"{self._option}: {error}") from None
        if not _TOKEN.fullmatch(token):
            raise InputError(f"{self._option} must give one token, and nothing else")
        return token


def _output_of(command: Sequence[str]) -> str:
    """Its arguments may hold a secret, so only its name is ever shown."""
    try:
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, timeout=_COMMAND_SECONDS
        )
    except subprocess.TimeoutExpired:
        raise InputError(f"{command[0]} took over {_COMMAND_SECONDS:.0f} seconds") from None
    if done.returncode:
        last_line = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise InputError(f"{command[0]} ended with status {done.returncode}: {last_line[:300]}")
    return done.stdout.decode(errors="replace")
