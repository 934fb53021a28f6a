"""A set that is stored in order, since its own order differs from one process to the next."""

from typing import Annotated, TypeAlias, TypeVar

from pydantic import PlainSerializer

_Item = TypeVar("_Item")
StoredSet: TypeAlias = Annotated[set[_Item], PlainSerializer(lambda items: sorted(items))]
