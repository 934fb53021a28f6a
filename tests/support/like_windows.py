"""Runs the real command, on Linux, with the limits of Windows: `like_windows.py ARGUMENT...`."""

import asyncio
import errno
import os
import runpy
import signal
import sys
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

COMMAND = [sys.executable, "-X", "warn_default_encoding", __file__]

_MODULES = "fcntl", "grp", "pwd", "resource", "termios"
_OF_OS = "fork", "getuid", "killpg", "mkfifo", "pread", "pwrite", "setsid", "O_DIRECTORY"
_OF_SIGNAL = "SIGALRM", "SIGHUP", "SIGKILL", "SIGPIPE", "SIGQUIT", "SIGUSR1", "SIGUSR2", "alarm"


class Loop(asyncio.SelectorEventLoop):
    """Like the proactor loop, it wakes on a signal and takes no handler for one."""

    def __init__(self):
        super().__init__()
        signal.set_wakeup_fd(self._csock.fileno())

    def add_signal_handler(self, *arguments):
        raise NotImplementedError

    def close(self):
        signal.set_wakeup_fd(-1)
        super().close()


def _keep_open_files(event, arguments):
    """A file that this process has open can be neither removed, renamed nor replaced."""
    if event == "os.remove":
        path, folder = arguments
        paths = [path if folder == -1 else Path(f"/proc/self/fd/{folder}", path)]
    elif event == "os.rename":
        paths = arguments[:2]
    else:
        return
    held = set()
    for descriptor in Path("/proc/self/fd").iterdir():
        with suppress(OSError):
            held.add(descriptor.readlink())
    for path in paths:
        if Path(path).resolve() in held:
            raise PermissionError(errno.EACCES, "It is being used by another process", path)


def _impose():
    asyncio.DefaultEventLoopPolicy._loop_factory = Loop
    sys.modules.update(dict.fromkeys(_MODULES))
    for module, names in (os, _OF_OS), (signal, _OF_SIGNAL):
        for name in names:
            delattr(module, name)
    # There it is a wrapper, and the system removes the file as it is closed.
    plain = tempfile.TemporaryFile
    tempfile.TemporaryFile = lambda **options: tempfile._TemporaryFileWrapper(
        plain(**options), "", delete=False
    )
    sys.addaudithook(_keep_open_files)
    warnings.filterwarnings("error", category=EncodingWarning, module="streamcalc")
    sys.stdout.reconfigure(encoding="cp1252")


if __name__ == "__main__":
    del sys.path[0]  # this folder's modules would hide others
    _impose()
    runpy.run_module("streamcalc", run_name="__main__")
