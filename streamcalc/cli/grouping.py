"""Lets several commands share a group of options, and receive them as one value."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeAlias

Command: TypeAlias = Callable[..., None]


def grouped(name: str, build: Callable[..., Any]) -> Callable[[Command], Command]:
    """Turns a command's parameter `name` into the options that `build` takes.

    If the parameter defaults to None, the first option may be left out, and it then stays None.
    """

    def decorate(command: Command) -> Command:
        own = dict(inspect.signature(command).parameters)
        shared = dict(inspect.signature(build).parameters)
        first, is_optional = next(iter(shared)), own.pop(name).default is None
        if is_optional:
            shared[first] = shared[first].replace(default=None)

        @functools.wraps(command)
        def with_group(**arguments: Any) -> None:
            options = {option: arguments.pop(option) for option in shared}
            value = None if is_optional and options[first] is None else build(**options)
            command(**{name: value}, **arguments)

        parameters = [*own.values(), *shared.values()]
        with_group.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        with_group.__annotations__ = {each.name: each.annotation for each in parameters}
        return with_group

    return decorate
