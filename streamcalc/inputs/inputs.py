"""From the INPUT arguments to the files that they name."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from streamcalc.errors import InputError

JSON_LINES_SUFFIXES = (".jsonl", ".ndjson")
PACKED_SUFFIXES = (".gz", ".zip", ".zst", ".bz2", ".xz")
DATA_SUFFIXES = (
    *(".csv", ".tsv", *JSON_LINES_SUFFIXES, ".parquet", ".xls", ".xlsx", ".xlsm"),
    *PACKED_SUFFIXES,
)
# Data, or a note to its readers.
DOUBTFUL_SUFFIXES = (".txt", ".json", ".dat")


@dataclass(frozen=True, slots=True)
class InputFile:
    """`name` is the NAME of NAME=FILE, and `fallback_name` one for a series that has none.

    An optional file was found in a folder, and is left out if it turns out not to be data.
    """

    path: Path
    name: str | None = None
    fallback_name: str | None = None
    is_optional: bool = False


def find_inputs(arguments: Iterable[str]) -> list[InputFile]:
    """Each file once, in the order given. A folder's files are in the order of their names."""
    files: dict[tuple[Path, str | None], InputFile] = {}
    for argument in arguments:
        try:
            for file in _expand(argument):
                files.setdefault((file.path.resolve(), file.name), file)
        except OSError as error:
            raise InputError(f"{argument}: cannot be read: {error.strerror}") from None
    # A folder does not bring in again a file that was given a name.
    named = {path for path, name in files if name is not None}
    return [file for (path, name), file in files.items() if name or path not in named]


def is_hidden(name: str) -> bool:
    return name.startswith((".", "~$"))


def _expand(argument: str) -> list[InputFile]:
    path = Path(argument)
    if argument and path.is_dir():
        return _in_folder(path, None)
    if argument and path.exists():
        return [InputFile(path)]
    # Both a name and a path may hold an equals sign.
    for place, character in enumerate(argument[:-1]):
        if character == "=" and place and (named := Path(argument[place + 1 :])).exists():
            name = argument[:place]
            return _in_folder(named, name) if named.is_dir() else [InputFile(named, name)]
    raise InputError(f"{argument}: no such file or folder")


def _in_folder(folder: Path, name: str | None) -> list[InputFile]:
    found = [
        InputFile(child, name, is_optional=child.suffix.lower() in DOUBTFUL_SUFFIXES)
        for child in sorted(folder.iterdir())
        if child.suffix.lower() in (*DATA_SUFFIXES, *DOUBTFUL_SUFFIXES)
        and not is_hidden(child.name)
        and not child.is_dir()
    ]
    if not found:
        raise InputError(f"{folder}: the folder has no data file ({', '.join(DATA_SUFFIXES)})")
    return found
