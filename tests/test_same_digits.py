"""One id has one content, whichever Python calculates it and in whichever process."""

import ast
import json
import os
from pathlib import Path

import pytest

from streamcalc.market.arithmetic import ordered_sum
from tests.support.command import streamcalc

SOURCE = Path(__file__).parent.parent / "streamcalc"
UNPUBLISHED = {"service", "web", "cli"}  # these pass figures on, and calculate none
# Python has changed how each of these rounds, or may. `math.fsum` is exact, so it cannot change.
UNSTEADY = {"sumprod", "hypot", "dist", "correlation", "covariance", "linear_regression"}
# The built-in `sum` may add up comparisons, these, and what these functions return.
NOT_FLOATS = {"vote.hedge", "day.records", "m.file_size", "self._is_price", "cp.Constant(0)"}
WHOLE = {"len", "bool", "isinstance", "fits", "looks_like_stamp"}


def is_whole(term):
    match term:
        case ast.GeneratorExp(elt=inner):
            return is_whole(inner)
        case ast.BinOp(left, ast.Add() | ast.Sub() | ast.Mult(), right):
            return is_whole(left) and is_whole(right)
        case ast.BoolOp(values=choices):
            return all(map(is_whole, choices))
        case ast.Constant(int(factor)):
            return factor != 0  # which would be where a sum of anything starts
        case ast.Call(ast.Name("map"), [ast.Name(name), *_]) | ast.Call(ast.Name(name)):
            return name in WHOLE
    return isinstance(term, ast.Compare) or ast.unparse(term) in NOT_FLOATS


def unsteady_lines(code):
    nodes = list(ast.walk(ast.parse(code)))
    counting = [
        n.func for n in nodes if isinstance(n, ast.Call) and any(map(is_whole, n.args[-1:]))
    ]
    for node in nodes:
        match node:
            case ast.Name("sum") if node not in counting:
                yield node.lineno
            case ast.Attribute(ast.Name("math" | "statistics"), name) | ast.alias(name):
                if name in UNSTEADY:
                    yield node.lineno


def test_no_figure_is_summed_by_a_function_that_changes_with_python():
    paths = (p for p in SOURCE.rglob("*.py") if p.relative_to(SOURCE).parts[0] not in UNPUBLISHED)
    found = [f"{path}:{line}" for path in paths for line in unsteady_lines(path.read_text())]
    assert found == [], "use ordered_sum"


@pytest.mark.parametrize(
    "code",
    [
        "sum(w.values())",
        "sum(a * b for a in c)",
        "sum(w, 0)",
        "map(sum, rows)",
        "math.sumprod(a, b)",
    ],
)
def test_such_a_sum_is_noticed(code):
    assert list(unsteady_lines(code)) == [1]


def test_a_sum_rounds_at_each_step_from_the_left():
    """Doubles are 2 apart at 1e16, so a 1 that is added there is lost."""
    assert ordered_sum([1e16, 1.0, -1e16]) == 0
    assert ordered_sum([1e16, -1e16, 1.0]) == 1
    assert ordered_sum([0.1] * 10) == 0.9999999999999999


def test_nothing_that_is_written_depends_on_how_strings_hash(tmp_path):
    market = tmp_path / "market"
    sizes = "--days", 3, "--ticks", 4, "--stocks", 6, "--currencies", 8
    streamcalc("simulate", "--plain", "--out", market, *sizes, "--crash", "--format", "jsonl")
    with (market / "book.toml").open("a") as book:  # it lacks two things at once
        book.write(
            '[[index]]\nid = "N"\nmethod = "bloomberg-forward"\ncurrency = "KES"\n'
            'underlying = "SIM-WORLD"\nunderlying_currency = "NGN"\n'
            "base_date = 2024-01-30\nbase_level = 1\n"
        )
    misspelt = {"type": "action", "date": "2024-02-01", "symbol": "A", "kind": "delete"}
    misspelt |= {"canceled": True, "new_symbl": "B"}
    (market / "more.jsonl").write_text(json.dumps(misspelt))

    def written(seed):
        out = tmp_path / seed
        arguments = market / "book.toml", market, "--out", out, "--save-state", tmp_path / "state"
        streamcalc("replay", *arguments, env=os.environ | {"PYTHONHASHSEED": seed})
        return {path.name: path.read_bytes() for path in (*out.iterdir(), tmp_path / "state")}

    first = written("1")
    assert b"KES's SPOT" in first["events.jsonl"]
    assert b"Is that cancelled?" in first["rejects.jsonl"]
    assert written("3") == first
