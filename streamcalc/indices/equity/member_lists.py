"""Stores each member list once, however many states and notices hold it."""

import hashlib
from collections.abc import Callable
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator, TypeAdapter

from streamcalc.market.records import Members

PART = "members/"
_ADAPTER = TypeAdapter(Members)


class MemberLists:
    """Pydantic's context for whatever holds a `Listed`, which it spells as the name of a part."""

    def __init__(self, load: Callable[[str], bytes | None] = lambda name: None) -> None:
        self.parts: dict[str, bytes] = {}  # of the lists that were new to it
        self._load = load
        self._names: dict[int, tuple[str, Members]] = {}  # holding a list keeps its id its own
        self._lists: dict[str, Members] = {}

    def put(self, listed: Members) -> str:
        if id(listed) not in self._names:
            part = _ADAPTER.dump_json(listed)
            name = PART + hashlib.sha256(part).hexdigest()[:16]
            self._names[id(listed)], self.parts[name] = (name, listed), part
        return self._names[id(listed)][0]

    def get(self, name: str) -> Members:
        if name not in self._lists:
            self._lists[name] = _ADAPTER.validate_json(
                self.parts.get(name) or self._load(name) or b""
            )
        return self._lists[name]

    def __len__(self) -> int:
        return len(self._names) + len(self._lists)


def _put(listed: Members, info: Any) -> str:
    return str(info.context.put(listed))


def _get(name: str, info: Any) -> Any:
    return info.context.get(name)


Listed = Annotated[Members, PlainValidator(_get), PlainSerializer(_put)]
