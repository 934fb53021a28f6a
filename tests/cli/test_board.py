"""The demo's screen."""

from rich.console import Console

from streamcalc.cli.board import Board
from streamcalc.simulation.demo import DEMO
from streamcalc.stored.book import parse_book


def test_the_change_on_the_day_is_blank_until_a_close_is_known():
    book = parse_book(DEMO.book())
    board, index = Board(book), book.indices[0].id

    def last_row():
        console = Console(width=120, color_system=None)
        with console.capture() as printed:
            console.print(board.levels())
        return printed.get().splitlines()[-1].split()

    time = "2024-05-02T10:30:00Z"
    board.take("levels", {"index": index, "time": time, "level": 900.0, "coverage_ratio": None})
    assert last_row() == [index, "900.00"]
    close = {"index": index, "stage": "final", "fallbacks": []}
    board.take("closes", close | {"date": "2024-05-01", "level": 1000.0})
    assert last_row() == [index, "900.00", "-10.00%"]

    # An early final close is not the one from which its own day is measured.
    line = board.take("closes", close | {"date": "2024-05-02", "level": 901.0})
    assert last_row() == [index, "900.00", "-10.00%"]
    assert line.plain.split()[:4] == ["05-02", "10:30", "close", "final"]
    assert board.stages() == "Closes of 2024-05-02: 1 final"
