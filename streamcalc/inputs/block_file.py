"""Sorts more blocks than fit in memory, through a temporary file."""

import os
import tempfile
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamcalc.market.blocks import Block, Catalogue
from streamcalc.market.instants import DAWN, NEVER, Instant

_PAGE, _PAGES_A_WINDOW = 2048, 64  # rows, and pages


class _Run(NamedTuple):
    """One block, in order. `page_times` has the time of each page's first row."""

    page_times: NDArray[np.int64]
    last_time: Instant
    rows: int
    columns: list[tuple[int, np.dtype[Any]]]  # where each starts


class BlockFile:
    """Add everything, then iterate over windows of time, each a block in order."""

    def __init__(self, catalogue: Catalogue) -> None:
        self._catalogue = catalogue
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 (closed by close)
        self._runs: list[_Run] = []

    def add(self, block: Block) -> None:
        block, columns = block.in_order(), []
        for column in block.columns:
            columns.append((self._file.seek(0, os.SEEK_END), column.dtype))
            column.tofile(self._file)
        self._runs.append(
            _Run(block.time[::_PAGE].copy(), int(block.time[-1]), len(block), columns)
        )

    def __iter__(self) -> Iterator[Block]:
        if not self._runs:
            return
        waiting = sorted(enumerate(self._runs), key=lambda each: -each[1].page_times[0])
        pages = np.sort(np.concatenate([run.page_times for run in self._runs]))
        active: dict[int, _Run] = {}
        start = DAWN
        for end in [*np.unique(pages[_PAGES_A_WINDOW::_PAGES_A_WINDOW]).tolist(), NEVER]:
            while waiting and waiting[-1][1].page_times[0] <= end:
                active.update([waiting.pop()])
            parts = [self._between(start, end, active[number]) for number in sorted(active)]
            if parts := [part for part in parts if len(part)]:
                yield Block.joined(parts).in_order()
            active = {number: run for number, run in active.items() if run.last_time > end}
            start = end

    def close(self) -> None:
        self._file.close()

    def _between(self, start: Instant, end: Instant, run: _Run) -> Block:
        """The rows after `start`, up to and including `end`."""
        first, last = run.page_times.searchsorted([start, end], "right").tolist()
        first, last = max(first - 1, 0) * _PAGE, min(last * _PAGE, run.rows)
        columns = []
        for offset, dtype in run.columns:
            self._file.seek(offset + first * dtype.itemsize)
            columns.append(np.fromfile(self._file, dtype, last - first))
        pages = Block(self._catalogue, *columns)
        return pages[pages.until(start) : pages.until(end)]
