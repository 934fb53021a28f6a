"""What a replay did, in a few lines."""

from collections import Counter
from pathlib import Path
from typing import Any

from streamcalc.book.book import Book
from streamcalc.cli.doubts import Doubts
from streamcalc.cli.terminal import counted, out, plain_table
from streamcalc.engine.frame import Frame
from streamcalc.engine.outputs import BreachEvent, OfficialClose, Output, Reject, ResetEvent
from streamcalc.files.replay import Replay
from streamcalc.methods.method import Index

_INDICES_SHOWN = 20


class Summary:
    def __init__(self, book: Book) -> None:
        self._doubts = Doubts(book)
        self._totals: Counter[str] = Counter()
        self._rejects: Counter[str] = Counter()
        self._first_reject: Reject | None = None
        self._breaches: Counter[str] = Counter()
        self._resets: Counter[str] = Counter()
        self._last_close: dict[str, OfficialClose] = {}

    def add(self, frame: Frame, output: Output) -> None:
        self._doubts.add(frame, output)
        self._totals["levels"] += len(output.levels)
        for close in output.closes:
            self._totals[close.status] += 1
            self._last_close[close.index] = close
        for event in output.events:
            self._totals[event.type] += 1
            if isinstance(event, BreachEvent) and event.state == "confirmed":
                self._breaches[event.index] += 1
            elif isinstance(event, ResetEvent) and event.cause != "base":
                self._resets[event.index] += 1

    def add_reject(self, reject: Reject) -> None:
        self._rejects[reject.code] += 1
        self._first_reject = self._first_reject or reject

    def show(self, replay: Replay, folder: Path) -> None:
        totals, indices = self._totals, replay.player.calculator.book.indices
        breaches = counted(self._breaches.total(), "confirmed breach", "confirmed breaches")
        closes = counted(totals["official"] + totals["fallback"], "close")
        out.print(
            f"Replayed {counted(replay.played, 'record')} into {folder}: "
            f"{counted(totals['levels'], 'level')}, {closes} ({totals['fallback']:,} on a "
            f"fallback), {breaches}"
            f", {counted(self._resets.total(), 'reset')}, {self._rejects.total():,} rejected.\n"
        )
        table = plain_table("Index", "Last close", ">Level", ">Breaches", ">Resets")
        for index in indices[:_INDICES_SHOWN]:
            close = self._last_close.get(index.id)
            last = (str(close.date), f"{close.published:f}") if close else ("none", "")
            breached = f"{self._breaches[index.id]}" if index.thresholds else ""
            table.add_row(index.id, *last, breached, f"{self._resets[index.id]}")
        out.print(table, soft_wrap=False)
        if len(indices) > _INDICES_SHOWN:
            out.print(f"... and {len(indices) - _INDICES_SHOWN:,} more")
        for note in self._notes(replay):
            out.print(f"\n{note}", style="yellow")

    def _notes(self, replay: Replay) -> list[str]:
        notes = list(self._doubts)
        stopped = [
            f"{index.id} {why}"
            for index in replay.player.calculator.book.indices
            if (why := why_stopped(index, replay))
        ]
        if len(stopped) > _INDICES_SHOWN:
            stopped[_INDICES_SHOWN:] = [f"... and {len(stopped) - _INDICES_SHOWN:,} more."]
        if stopped:
            notes.append("\n".join(stopped))
        if first := self._first_reject:
            kinds = ", ".join(f"{count:,} {code}" for code, count in self._rejects.most_common())
            notes.append(f"See rejects.jsonl ({kinds}). The first: {first.source}: {first.reason}")
        notes += [f"Every record of {file.path} was rejected." for file in replay.tape.unusable]
        if corrections := self._totals["correction"]:
            notes.append(
                f"Official figures came after their close ({counted(corrections, 'event')} of type "
                "correction). The published closes stand."
            )
        if skipped := replay.skipped:
            notes.append(f"Left out, as they come before the state: {counted(skipped, 'record')}.")
        if left := replay.tape.records - replay.played - replay.skipped:
            notes.append(
                f"Left out, as they come after the replay's end: {counted(left, 'record')}."
            )
        return notes


def why_stopped(index: Index[Any], replay: Replay) -> str | None:
    standing = replay.player.calculator.standings[index.id]
    if standing.fault:
        return f"is suspended. {standing.fault}"
    if standing.lacks:
        return (
            f"is waiting to close {standing.next_day(index)}. It lacks {'; '.join(standing.lacks)}."
        )
    if standing.closed is None and not replay.tape.extent.has_prices:
        return f"is waiting. It lacks a close or tick of {index.underlying}."
    if standing.closed is None:
        return f"has not started: the input ends before its base date, {index.base_date}, closes."
    return None
