"""From the INPUT arguments to the files that they name."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from streamcalc.errors import InputError

JSON_LINES_SUFFIXES = (".jsonl", ".ndjson")
_DATA_SUFFIXES = (".csv", ".tsv", *JSON_LINES_SUFFIXES)
_OTHER_DATA = (".txt", ".json", ".gz", ".zip", ".zst", ".parquet", ".xls", ".xlsx")


@dataclass(frozen=True, slots=True)
class InputFile:
    """`name` is the series of a file that does not name its own: N225, USDJPY or USDJPY:1M.

    `fallback_name` is the same for a file that may. `other_names` maps columns to fields.
    """

    path: Path
    name: str | None = None
    fallback_name: str | None = None
    other_names: Mapping[str, str] = field(default_factory=dict)


def find_inputs(arguments: Iterable[str]) -> list[InputFile]:
    """Each file once, in the order given. A folder's files are in the order of their names."""
    files: dict[tuple[Path, str | None], InputFile] = {}
    for argument in arguments:
        try:
            for file in _expand(argument):
                files.setdefault((file.path.resolve(), file.name), file)
        except OSError as error:
            raise InputError(f"{argument}: cannot be read: {error.strerror}") from None
    return list(files.values())


def passed_over(arguments: Sequence[str]) -> list[Path]:
    """Files in the folders that look like data, but are not read."""
    folders = [Path(argument) for argument in arguments if Path(argument).is_dir()]
    found = (path for folder in folders for path in sorted(folder.iterdir()))
    return [p for p in found if p.suffix.lower() in _OTHER_DATA and str(p) not in arguments]


def _expand(argument: str) -> list[InputFile]:
    path = Path(argument)
    if argument and path.is_dir():
        found = [
            InputFile(child)
            for child in sorted(path.iterdir())
            if child.suffix.lower() in _DATA_SUFFIXES
            and not child.name.startswith((".", "~$"))
            and not child.is_dir()
        ]
        if not found:
            raise InputError(f"{path}: the folder has no {', '.join(_DATA_SUFFIXES)} file")
        return found
    if argument and path.exists():
        return [InputFile(path)]
    # Both a name and a path may hold an equals sign.
    for place, character in enumerate(argument):
        if character == "=" and place and (named := Path(argument[place + 1 :])).is_file():
            return [InputFile(named, argument[:place])]
    raise InputError(f"{argument}: no such file or folder")
