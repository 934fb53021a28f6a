import bz2
import datetime as dt
import gzip
import io
import lzma
import zipfile

import openpyxl
import polars as pl
import pytest
import xlwt
import zstandard

from streamcalc.errors import InputError
from tests.support.playing import cash_rate, close, tick

THIRD = 0.00333333333333333  # its digits are lost by rounding to nine places
CLOSES = [close("2024-02-01", THIRD), close("2024-02-02", 1.234)]
ROWS = [("Date", "SPX"), *((dt.date(2024, 2, n + 1), v) for n, v in enumerate([THIRD, 1.234]))]
TEXT = "".join(f"{day},{value}\n" for day, value in ROWS).encode()


def saved(save):
    save(file := io.BytesIO())
    return file.getvalue()


def zipped(**members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name.replace("_", "."), content)
    return file.getvalue()


def workbook(style=None, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        if style:
            sheet["B2"].number_format = style
    return saved(book.save)


def old_workbook(rows):
    book = xlwt.Workbook()
    sheet, as_date = book.add_sheet("Levels"), xlwt.easyxf(num_format_str="MMM DD, YYYY")
    for number, (day, value) in enumerate(rows):
        sheet.write(number + 2, 0, day, as_date)
        sheet.write(number + 2, 1, value)
    return saved(book.save)


KINDS = {
    "text": TEXT,
    "parquet": saved(pl.DataFrame(ROWS[1:], ROWS[0], orient="row").write_parquet),
    "xlsx": workbook(Notes=[("About this file",)], Levels=ROWS),
    "xls": old_workbook(ROWS),
    "json": b'[\n{"date": "2024-02-01", "symbol": "SPX", "value": %r},\n'
    b'{"date": "2024-02-02", "symbol": "SPX", "value": 1.234}]' % THIRD,
}
WRAPPINGS = {
    "bare": bytes,
    "gzip": gzip.compress,
    "zstd": zstandard.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zip": lambda content: zipped(data_csv=content, readme_txt="2024-01-01,1"),
}


@pytest.mark.parametrize("wrap", WRAPPINGS.values(), ids=WRAPPINGS)
@pytest.mark.parametrize("content", KINDS.values(), ids=KINDS)
def test_every_kind_in_every_wrapping(read, content, wrap):
    assert read(wrap(content), "download") == CLOSES


@pytest.mark.parametrize("kind", ["gzip", "zstd", "bzip2", "xz", "zip", "parquet", "xlsx", "xls"])
def test_a_download_that_was_cut_short_is_refused(read, kind):
    whole = KINDS.get(kind) or WRAPPINGS[kind](TEXT * 50)
    with pytest.raises(InputError, match="cannot be read"):
        read(whole[: len(whole) // 2])


def test_files_that_were_packed_and_then_joined_are_read_whole(read):
    assert read(zstandard.compress(TEXT) * 2) == read(gzip.compress(TEXT) * 2) == CLOSES * 2


def test_parquet_keeps_its_zone(read):
    times = pl.Series([dt.datetime(2024, 2, 1, 12, tzinfo=dt.UTC)]).dt.convert_time_zone(
        "Asia/Tokyo"
    )
    content = saved(pl.DataFrame({"time": times, "symbol": "SPX", "value": 5}).write_parquet)
    assert read(content) == [tick("2024-02-01T12:00", 5)]


def test_a_cell_that_shows_a_percentage_is_divided_once(read):
    content = workbook("0.00%", Rates=[("Date", "Rate (%)"), (dt.date(2024, 2, 1), 0.0532)])
    assert read(content, name="EUR:cash%") == [cash_rate("2024-02-01", 0.0532)]


def test_a_name_is_not_given_to_two_series(read):
    rows = [("Date", "Close"), (dt.date(2024, 2, 1), 5)]
    assert read(workbook(DAX=rows, SPX=rows), name="SPX") == [close("2024-02-01", 5)]
    with pytest.raises(InputError, match="several sheets"):
        read(None, name="N225")
    text = "Date,Close\n2024-02-01,5"
    assert len(read(zipped(EURUSD_csv=text, USDJPY_csv=text), name="USDJPY")) == 1
    assert read.notes == ["Its name says EURUSD, so it is left out."]
