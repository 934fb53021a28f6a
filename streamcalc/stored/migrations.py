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
    return {"last_values": {}, "archive": []} | _renamed(saved, seen="last_values")


def calculator_state_from_1(state: _Document) -> _Document:
    """Both kinds of index get one form, and each piece goes to the class that writes it."""
    parts = _renamed(state["parts"], diary="notices")
    if eve := parts.pop("floor", None):
        own_from = min(name for name in parts if name.startswith("day/")).removeprefix("day/")
        parts["span"] = {"eve": eve, "own_from": own_from, "inherited": eve["date"]}
    announced = {}
    for name, part in parts.items():
        kind, _, subject = name.partition("/")
        if kind == "today":
            parts[name] = _open_day_from_1(part)
        elif kind == "day":
            rest = {"official": part.pop("dated"), "spells": part.pop("spells")}
            parts[name] = rest | {"calculated": part.pop("calculated", {}), "session": part}
        elif kind == "index":
            part["recent"] = [_hedged_close_from_1(close) for close in part["recent"]]
        elif kind == "equity":
            announced[subject] = part.pop("told")
            parts[name] = _equity_from_1(part)
    return {"parts": parts | ({"announced": announced} if announced else {})}


def _open_day_from_1(today: _Document) -> _Document:
    def taken(*names: str) -> _Document:
        return {name: today[name] for name in names if name in today}

    alerts = {"raised": today["alerts"], "unmarked": today["unmarked"]}
    spells = today["session"].pop("spells") if today["session"] else {}
    return {
        "cursor": taken("frame", "settled_at", "must_catch_up"),
        "marking": {"alerts": alerts}
        | taken("session", "unpublished_symbols", "unpublished_series"),
        "feeds": {"spells": spells} | taken("stale", "jumps", "checked_at"),
        **taken("doubts"),
    }


def _hedged_close_from_1(close: _Document) -> _Document:
    counted = {"levels": [close.pop("level")], "fallback_count": len(close["fallbacks"])}
    return _renamed(close, said="digests") | counted


def _equity_from_1(standing: _Document) -> _Document:
    standing["recent"] = [
        _renamed(close, fallbacks="fallback_count") | {"fallbacks": []}
        for close in standing["recent"]
    ]
    if pending := standing.pop("review"):
        too_old = pending["causes"] if pending["since"] < pending["restatable"] else []
        standing["pending"] = _renamed(pending, causes="records") | {"too_old": too_old}
    return standing


def _renamed(document: _Document, **names: str) -> _Document:
    return {names.get(name, name): value for name, value in document.items()}
