"""The page's files, and the charting library's."""

from functools import cache
from importlib import resources
from importlib.util import find_spec
from pathlib import Path

PLOTLY = "plotly.min.js"
_OURS = resources.files("streamcalc.web").joinpath("static")


@cache
def asset_names() -> frozenset[str]:
    return frozenset({PLOTLY, *(entry.name for entry in _OURS.iterdir())})


def asset(name: str) -> bytes:
    if name != PLOTLY:
        return _OURS.joinpath(name).read_bytes()
    # From the installed package, which is slow to import and not needed for anything else.
    package = find_spec("plotly")
    if package is None or package.origin is None:
        raise FileNotFoundError(2, "the package plotly is not installed")
    return Path(package.origin).with_name("package_data").joinpath(PLOTLY).read_bytes()
