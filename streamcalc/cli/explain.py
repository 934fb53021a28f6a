"""`streamcalc explain` and `streamcalc reconcile`."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from functools import partial
from pathlib import Path

import orjson

from streamcalc.analysis.contributions import Contribution
from streamcalc.analysis.explanation import Explanation, explain_close
from streamcalc.analysis.input_notes import input_notes
from streamcalc.analysis.one_index import OneIndex, with_one_index
from streamcalc.analysis.reconciliation import Reconciliation, read_published, reconcile
from streamcalc.cli.reading import day_option, read_input, report_rejects
from streamcalc.cli.terminal import counted, err, out, plain_table
from streamcalc.errors import StreamcalcError
from streamcalc.inputs.hints import Hints
from streamcalc.inputs.replay import Replay
from streamcalc.inputs.text import read_book
from streamcalc.market.arithmetic import ordered_sum
from streamcalc.stored.state_file import start_engine

_DAYS_SHOWN, _MEMBERS_SHOWN = 5, 20


@contextmanager
def replay_of_one(
    book_path: Path,
    inputs: Sequence[str],
    hints: Hints,
    state: Path | None,
    index_id: str,
    fixes: Sequence[str] = (),
) -> Iterator[OneIndex]:
    book = read_book(book_path)
    engine = start_engine(book, state, partial(with_one_index, index_id=index_id))
    with read_input(inputs, hints, engine.timetable.due, book, fixes) as sorted_input:
        report_rejects(sorted_input)
        yield OneIndex(Replay(engine, sorted_input), index_id)


def _show_notes(one: OneIndex) -> None:
    for note in input_notes(one.replay):
        err.print(note)
    if why := one.why_stopped():
        err.print(f"{one.id} {why}")


def run_explain(one: OneIndex, date: str, as_json: bool) -> None:
    explanation = explain_close(one, day_option("--date", date))
    _show_notes(one)
    if as_json:
        _print_json(explanation)
    else:
        _show_explanation(explanation)


def run_reconcile(
    one: OneIndex, published: Path, hints: Hints, tolerance: float, rebase: bool, as_json: bool
) -> None:
    found = reconcile(one, read_published(published, one.id, hints), tolerance, rebase)
    _show_notes(one)
    if as_json:
        _print_json(found)
    else:
        _show_reconciliation(found, tolerance)
    if found.parts_on:
        raise StreamcalcError(f"{one.id} parts from {published} on {found.parts_on}.")


def _print_json(result: Explanation | Reconciliation) -> None:
    print(orjson.dumps(result, option=orjson.OPT_INDENT_2).decode())


def _show_explanation(close: Explanation) -> None:
    restated = f", revision {close.revision}" if close.revision else ""
    title = f"{close.index} ({close.method}) closed {close.date} at {_number(close.level)}"
    out.print(f"{title} ({close.status}, {close.stage}{restated})", style="bold")
    inputs = [
        (
            each.name if each.date == close.date else f"{each.name} on {each.date}",
            each.value,
            each.source,
        )
        for each in close.inputs
    ]
    _section(("Input", ">Value", "From"), inputs)
    _section(("Carried from the previous close (')", ">Value"), close.carried.items())
    _section(("Term", ">Value", "Formula"), [(t.name, t.value, t.formula) for t in close.terms])
    if close.contributions:
        _show_contributions(close.contributions)
    elif close.returns:
        parts = [
            (name.replace("_", " "), f"{part * 10_000:+,.3f}")
            for name, part in asdict(close.returns).items()
        ]
        _section((f"Return on {_number(close.previous_level)}", ">Basis points"), parts)
    for message in close.events:
        out.print(f"\n{message}")


def _show_contributions(members: Sequence[Contribution]) -> None:
    def sums(of: Sequence[Contribution]) -> list[str]:
        parts = ((c.from_price, c.from_currency, c.from_dividend, c.total) for c in of)
        returns = (f"{ordered_sum(part) * 10_000:+,.3f}" for part in zip(*parts, strict=True))
        return [f"{ordered_sum(each.weight for each in of):.2%}", *returns]

    rows: list[Sequence[object]] = [
        (
            each.symbol + ("" if each.source == "official" else f" ({each.source})"),
            each.shares * each.tilt,
            each.previous_price or "",
            f"{_number(each.price)} {each.currency}",
            *sums([each]),
        )
        for each in members[:_MEMBERS_SHOWN]
    ]
    if others := members[_MEMBERS_SHOWN:]:
        rows.append((counted(len(others), "other"), "", "", "", *sums(others)))
    rows.append(("All", "", "", "", *sums(members)))
    headings = "Member", ">Shares × tilt", ">Price'", ">Price", ">Weight"
    _section((*headings, ">Price, bp", ">FX, bp", ">Dividend, bp", ">Total, bp"), rows)


def _show_reconciliation(found: Reconciliation, tolerance: float) -> None:
    days = found.days
    worst = max(days, key=lambda day: abs(day.basis_points))
    out.print(
        f"{found.index}: {sum(day.agrees for day in days):,} of {counted(len(days), 'day')} from "
        f"{days[0].date} to {days[-1].date} agree within {tolerance:g} bp. The widest gap is "
        f"{worst.basis_points:+.2f} bp, on {worst.date}."
    )
    for whose, dates in ("we have", found.only_ours), ("the provider has", found.only_theirs):
        if dates:
            listed = ", ".join(map(str, dates[:_DAYS_SHOWN])) + (
                ", ..." if dates[_DAYS_SHOWN:] else ""
            )
            out.print(f"Only {whose} a level on {counted(len(dates), 'day')}: {listed}.")
    if found.parts_on is None:
        return
    first = next(number for number, day in enumerate(days) if not day.agrees)
    largest = sorted(days, key=lambda day: -abs(day.change))[:_DAYS_SHOWN]
    for title, chosen in (
        ("Where they part", days[max(first - 2, 0) : first + 3]),
        ("Largest changes", largest),
    ):
        rows = [
            (
                str(d.date),
                f"{d.ours:,.4f}",
                f"{d.theirs:,.4f}",
                f"{d.basis_points:+.2f}",
                f"{d.change:+.2f}",
                "; ".join(d.notes),
            )
            for d in chosen
        ]
        _section((title, ">Ours", ">Theirs", ">Gap, bp", ">Change, bp", "That day"), rows)


def _section(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    table = plain_table(*headings)
    for row in rows:
        table.add_row(*map(_number, row))
    if table.row_count:
        out.print()
        out.print(table, soft_wrap=False)


def _number(value: object) -> str:
    return f"{value:,.10g}" if isinstance(value, float) else str(value)
