"""From downloads to a first replay."""

import pytest

from tests.support.command import lines, rows, streamcalc

DAYS = ["2024-01-30", "2024-01-31", "2024-02-01", "2024-02-06"]
INPUTS = "N225=nikkei.csv", "bank.csv", "EURJPY:1M:points=forward.csv"


@pytest.fixture
def downloads(tmp_path):
    for name, header, row in [
        ("nikkei.csv", "Date,Open,Close", "1,36000"),
        ("bank.csv", "Date,USD,JPY", "1.08,160"),
        ("forward.csv", "Date,Last", "-50"),
    ]:
        days = DAYS[name == "forward.csv" :]
        (tmp_path / name).write_text("\n".join([header, *(f"{day},{row}" for day in days)]))
    return tmp_path


def test_init_writes_a_book_that_runs_and_check_says_what_it_read(downloads):
    streamcalc("init", *INPUTS, cwd=downloads)
    book = (downloads / "book.toml").read_text()
    assert 'underlying_currency = "JPY"' in book
    assert "base_date = 2024-01-31" in book
    report = " ".join(streamcalc("check", "book.toml", *INPUTS, cwd=downloads).stdout.split())
    assert "values from 'Close'" in report
    assert "N225 close 4 2024-01-30 2024-02-06 36000 2 weekdays" in report
    assert "It closes every day to 2024-02-06" in report
    assert "exists" in streamcalc("init", *INPUTS, cwd=downloads, status=2).stderr
    assert (downloads / "book.toml").read_text() == book


def test_init_says_what_is_missing_and_keeps_undated_weights_in_the_book(downloads):
    (downloads / "fund.csv").write_text("Name,Currency,Market Value\nA,JPY,3\nB,USD,1")
    streamcalc("init", *INPUTS, "N225=fund.csv", "--currency", "eur", cwd=downloads)
    book = (downloads / "book.toml").read_text()
    assert "weights = { JPY = 0.750000, USD = 0.250000 }" in book
    assert "until the input has EURUSD 1M" in book


@pytest.mark.parametrize(
    ("stray", "line"),
    [("2199-02-07T09:00:00Z", 2), ("2025-02-07T09:00:00Z", 2), ("2024-03-07T09:00:00Z", 1)],
)
def test_a_time_far_ahead_is_rejected_and_closes_no_day(downloads, stray, line):
    times = ["2024-02-07T08:00:00Z", "2024-02-07T10:00:00Z"]
    times.insert(line, stray)
    (downloads / "ticks.csv").write_text("time,N225\n" + "".join(f"{t},36000\n" for t in times))
    streamcalc("init", *INPUTS, cwd=downloads)
    streamcalc("replay", "book.toml", *INPUTS, "ticks.csv", "--out", "out", cwd=downloads)
    (reject,) = lines(downloads / "out/rejects.jsonl")
    assert (reject["code"], reject["source"]) == ("future", f"ticks.csv, line {line + 2}")
    assert rows(downloads / "out/closes.csv")[-1]["date"] == "2024-02-06"


def test_of_two_ticks_at_one_time_the_later_wins_in_a_file_with_the_newest_first(tmp_path):
    rows = ["09:01:00Z,3", "09:00:00Z,2", "09:00:00Z,1"]
    (tmp_path / "in.csv").write_text("time,SPX\n" + "".join(f"2024-02-07T{r}\n" for r in rows))
    printed = streamcalc("convert", tmp_path / "in.csv").stdout.splitlines()
    assert [line[-4:-1] for line in printed] == ["1.0", "2.0", "3.0"]


def test_a_mistyped_month_amid_daily_closes_is_rejected(tmp_path):
    days = [f"2024-01-{day:02}" for day in range(1, 32)] * 2
    days[40] = "2024-03-10"
    (tmp_path / "in.csv").write_text("date,SPX\n" + "".join(f"{day},5\n" for day in days))
    done = streamcalc("convert", tmp_path / "in.csv")
    assert len(done.stdout.splitlines()) == 61
    assert "line 42: rejected: it is 39 days after" in done.stderr
