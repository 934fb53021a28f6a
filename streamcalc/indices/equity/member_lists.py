"""Stores each member list once, however many states and notices hold it."""

import hashlib
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator, TypeAdapter

from streamcalc.market.records import Members

PART = "members/"
_ADAPTER = TypeAdapter(Members)


class MemberLists:
    """Pydantic's context for whatever holds a `Listed`, which it spells as the name of a part."""

    def __init__(self, parts: Mapping[str, bytes] | None = None) -> None:
        self.parts = {name: part for name, part in (parts or {}).items() if name.startswith(PART)}
        self._names: dict[int, str] = {}
        self._lists: dict[str, Members] = {}

    def put(self, listed: Members) -> str:
        if id(listed) not in self._names:
            part = _ADAPTER.dump_json(listed)
            name = self._names[id(listed)] = PART + hashlib.sha256(part).hexdigest()[:16]
            self.parts[name] = part
        return self._names[id(listed)]

    def get(self, name: str) -> Members:
        if name not in self._lists:
            self._lists[name] = _ADAPTER.validate_json(self.parts[name])
        return self._lists[name]


def _put(listed: Members, info: Any) -> str:
    return str(info.context.put(listed))


def _get(name: str, info: Any) -> Any:
    return info.context.get(name)


Listed = Annotated[Members, PlainValidator(_get), PlainSerializer(_put)]
