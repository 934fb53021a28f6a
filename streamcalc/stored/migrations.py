"""Each function takes a document of the version in its name, and returns one of the next.

They work on plain JSON data and import nothing of the engine, so that no later change alters them.
"""

from typing import Any, TypeAlias

_Document: TypeAlias = dict[str, Any]


def journal_entry_from_1(entry: _Document) -> _Document:
    return _renamed(entry, seen="last_values", seen_at="last_values_at")


def checkpoint_from_1(manifest: _Document) -> _Document:
    return manifest | {"tag": ""}


def state_file_from_1(saved: _Document) -> _Document:
    return {"last_values": {}} | _renamed(saved, seen="last_values")


def _renamed(document: _Document, **names: str) -> _Document:
    return {names.get(name, name): value for name, value in document.items()}
