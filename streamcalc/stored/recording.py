"""A recording's folder: a file of JSON Lines a day, and a note of how far they are complete."""

import os
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import BinaryIO

import orjson
from pydantic import TypeAdapter

from streamcalc.errors import InputError
from streamcalc.stored.formats import RECORDING
from streamcalc.stored.whole_files import write_whole

START_STATE = "start.state"

_NOTE = "recording.note"
_DAY_FILES = "[0-9][0-9][0-9][0-9]-[0-9][0-9]-[0-9][0-9].jsonl"


@dataclass(frozen=True, slots=True)
class Note:
    """The files hold the journal up to `offset`, and end `size` bytes into `last_file`."""

    prefix: str
    offset: int
    frames: int
    last_file: str = ""
    size: int = 0
    version: int = RECORDING.version

    @property
    def place(self) -> tuple[int, int]:
        return self.offset, self.frames


_ADAPTER = TypeAdapter(Note)


class DayFiles:
    """Days are written in order. What was written after the last `commit` is dropped on opening."""

    def __init__(self, folder: Path, prefix: str) -> None:
        self.folder = folder
        self._prefix = prefix
        self._file: BinaryIO | None = None
        self.note = self._read_note()
        self._name = self.note.last_file if self.note else ""
        for path in folder.glob(_DAY_FILES):
            if self.note is None:
                raise InputError(f"{path} is not from a recording. Choose another --out.")
            if path.name > self._name:
                path.unlink()
            elif path.name == self._name:
                if path.stat().st_size < self.note.size:
                    raise InputError(f"{path} has been cut short. Choose another --out.")
                os.truncate(path, self.note.size)

    def reopened(self) -> "DayFiles":
        self.close()
        return DayFiles(self.folder, self._prefix)

    def write(self, day: date, line: bytes) -> None:
        name = max(f"{day}.jsonl", self._name)
        if self._file is None or name != self._name:
            self.close()
            self._name, self._file = name, (self.folder / name).open("ab")
        self._file.write(line + b"\n")

    def commit(self, offset: int, frames: int) -> None:
        self.close()
        last = self.folder / self._name
        size = last.stat().st_size if last.is_file() else 0
        self.note = Note(self._prefix, offset, frames, self._name, size)
        write_whole(self.folder / _NOTE, _ADAPTER.dump_json(self.note))

    def close(self) -> None:
        if self._file is not None:
            with self._file as file:
                file.flush()
                os.fsync(file.fileno())
            self._file = None

    def _read_note(self) -> Note | None:
        path = self.folder / _NOTE
        if not path.exists():
            return None
        try:
            document = RECORDING.upgraded(orjson.loads(path.read_bytes()), str(path))
            note = _ADAPTER.validate_python(document)
        except (ValueError, LookupError, TypeError):
            raise InputError(f"{path} is not a recording's note. Choose another --out.") from None
        if note.prefix != self._prefix:
            raise InputError(f"{self.folder} records {note.prefix}. Choose another --out.")
        return note
