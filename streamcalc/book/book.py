"""A book of indices, and reading one from TOML with errors that name the line."""

import re
import tomllib
from dataclasses import dataclass
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from streamcalc.book.lines import Lines
from streamcalc.book.settings import Settings
from streamcalc.errors import InputError
from streamcalc.market.values import nearest, shown
from streamcalc.methods import METHODS
from streamcalc.methods.method import Index

VERSION = 1
DEEPEST_KEY = 100  # tomllib's memory grows with the square of it

_KEY_PART = r"""(?:[\w-]++|"[^"\n]{0,200}+"|'[^'\n]{0,200}+')[ \t]*+\.[ \t]*+"""
_DEEP_KEY = re.compile(rf"(?m)(?:^|[{{,])[ \t\[]*+(?:{_KEY_PART}){{{DEEPEST_KEY}}}")
_FENCE = re.compile(r"(?m)^```\w*$")  # around text that was copied from a chat or a README
_MOST_PROBLEMS = 20
_TOP_KEYS = ("version", "book", "index")
_Model = TypeVar("_Model", bound=BaseModel)


@dataclass(frozen=True, slots=True)
class Book:
    settings: Settings
    indices: tuple[Index[Any], ...]

    @property
    def underlyings(self) -> set[str]:
        return {index.underlying for index in self.indices}

    def document(self) -> dict[str, Any]:
        """The book as JSON data, the same whatever its file's comments, order and layout."""
        indices = sorted(self.indices, key=lambda index: index.id)
        return {
            "version": VERSION,
            "book": self.settings.model_dump(mode="json", exclude_defaults=True),
            "index": [index.model_dump(mode="json", exclude_defaults=True) for index in indices],
        }


def parse_book(text: str, name: str = "the book") -> Book:
    """Raises an `InputError` that lists every problem, each with its line."""
    if _DEEP_KEY.search(text):
        raise InputError(f"{name}: a key is nested more than {DEEPEST_KEY} deep")
    try:
        document = tomllib.loads(_FENCE.sub("", text).replace("\xa0", " "))
    except RecursionError:
        raise InputError(f"{name}: its lists or tables are nested too deeply") from None
    except ValueError as error:
        raise InputError(f"{name}: not valid TOML: {error}") from None
    return book_of(document, name, text)


def book_of(document: dict[str, Any], name: str, text: str = "") -> Book:
    reader = _Reader(text, name)
    book = reader.read(document)
    if book is None or reader.problems:
        listed = reader.problems[:_MOST_PROBLEMS]
        if more := len(reader.problems) - len(listed):
            listed.append(f"... and {more:,} more")
        raise InputError("\n".join(listed))
    return book


class _Reader:
    def __init__(self, text: str, name: str) -> None:
        self._lines = Lines(text)
        self._name = name
        self.problems: list[str] = []

    def read(self, document: dict[str, Any]) -> Book | None:
        if document.get("version", VERSION) != VERSION:
            found = shown(document["version"])
            self._note("", 0, "version", f"this release reads version {VERSION}, not {found}")
            return None
        for key in [key for key in document if key not in _TOP_KEYS]:
            self._note("", 0, key, f"unknown key {shown(key)}.{nearest(key, _TOP_KEYS)}")

        settings = None
        if isinstance(table := document.get("book", {}), dict):
            settings = self._validate(Settings, table, "book", 0, "[book]")
        else:
            self._note("", 0, "book", "the settings go in one table headed [book]")

        tables = document.get("index", [])
        if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
            self._note("", 0, "index", "each index is a table headed [[index]], in double brackets")
            return None
        if not tables:
            self.problems.append(f"{self._name}: it defines no index. Add an [[index]] table.")

        indices: dict[str, Index[Any]] = {}
        for number, table in enumerate(tables):
            index = self._index(table, number)
            if index and indices.setdefault(index.id, index) is not index:
                self._note("index", number, "id", f"an earlier index has the id {shown(index.id)}")
        return Book(settings, tuple(indices.values())) if settings else None

    def _index(self, table: dict[str, Any], number: int) -> Index[Any] | None:
        title = f"index {shown(table['id'])}" if "id" in table else f"index number {number + 1}"
        method = table.get("method")
        if isinstance(method, str) and method in METHODS:
            return self._validate(METHODS[method], table, "index", number, title)
        cause = "method is missing." if method is None else f"unknown method {shown(method)}."
        choices = f"{nearest(str(method), METHODS)} The methods are {', '.join(METHODS)}."
        self._note("index", number, "method", f"{title}: {cause}{choices}")
        return None

    def _validate(
        self, model: type[_Model], table: dict[str, Any], section: str, number: int, title: str
    ) -> _Model | None:
        try:
            return model.model_validate(table)
        except ValidationError as invalid:
            # A misspelt key is also a missing one, and the misspelling is the better news.
            for error in sorted(invalid.errors(), key=lambda error: error["type"] == "missing"):
                key = str(error["loc"][0]) if error["loc"] else ""
                self._note(section, number, key, f"{title}: {explain_error(error, key, model)}")
            return None

    def _note(self, section: str, number: int, key: str, problem: str) -> None:
        line = self._lines.of(section, number, key)
        self.problems.append(f"{self._name}{f', line {line}' if line else ''}: {problem}")


def explain_error(error: ErrorDetails, key: str, model: type[BaseModel]) -> str:
    match error["type"]:
        case "missing":
            return f"{key} is missing"
        case "extra_forbidden":
            takers = [name for name, method in METHODS.items() if key in method.model_fields]
            if takers and issubclass(model, Index):
                return f"{key} does not apply to this method, only to {', '.join(takers)}"
            return f"unknown key {shown(key)}.{nearest(key, model.model_fields)}"
        case "value_error":
            cause = str(error["ctx"]["error"])
        case "tuple_type":
            cause = f"must be a list in square brackets, not {shown(error['input'])}"
        case _:
            cause = f"{error['msg'].replace('Input should', 'must')}, not {shown(error['input'])}"
    return f"{key}: {cause}" if key else cause
