"""The limit on cells, in each kind of workbook. A stray cell must be found before any is loaded."""

import io
import struct
import zipfile

import openpyxl
import pytest

from epijax.data import read
from epijax.errors import InputError

DAYS = [(f"2024-01-0{day}", 9 - day) for day in range(1, 6)]


def archive(parts):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as file:
        for name, content in parts.items():
            file.writestr(name, content)
    return buffer.getvalue()


def xlsx(sheets, row, column):
    book = openpyxl.Workbook()
    for each in [("date", "new_cases"), *DAYS]:
        book.active.append(each)
    for _ in range(sheets):
        book.create_sheet().cell(row, column, 1)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def ods(sheets, row, column, stray="x"):
    def cell(text):
        value = f' office:value-type="string"><text:p>{text}</text:p' if text else "/"
        return f"<table:table-cell{value}>" + "</table:table-cell>" * bool(text)

    rows = (f"{cell(a)}{cell(b)}" for a, b in [("date", "new_cases"), *DAYS])
    tables = ["".join(f"<table:table-row>{each}</table:table-row>" for each in rows)]
    tables += sheets * [
        f'<table:table-row table:number-rows-repeated="{row - 1}">{cell("")}</table:table-row>'
        f'<table:table-row><table:table-cell table:number-columns-repeated="{column - 1}"/>'
        f"{cell(stray)}</table:table-row>"
    ]
    body = "".join(f'<table:table table:name="{i}">{e}</table:table>' for i, e in enumerate(tables))
    return archive(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": f"<office:spreadsheet>{body}</office:spreadsheet>",
        }
    )


def xlsb(sheets, row, column):
    records = struct.pack("<BBI21xBBI4xd", 0, 25, row - 1, 5, 16, column - 1, 1.0)
    parts = {f"xl/worksheets/sheet{number}.bin": records for number in range(sheets)}
    return archive({"[Content_Types].xml": "", **parts})


def xls(sheets, row, column):
    start = struct.pack("<HHHH12x", 0x809, 16, 0x600, 0x10)
    number = struct.pack("<HHHH2xd", 0x203, 14, row - 1, column - 1, 1.0)
    return b"\xd0\xcf\x11\xe0" + sheets * (start + number)


@pytest.mark.parametrize("write", [xlsx, ods, xlsb, xls])
def test_the_limit_is_on_all_sheets_together(write):
    with pytest.raises(InputError, match=r"reach over 144,000,0\d\d cells.*stray cell"):
        read(io.BytesIO(write(12, 60_000, 200)))


def test_one_far_cell_in_an_ods_file_but_not_an_empty_one():
    with pytest.raises(InputError, match="stray cell"):
        read(io.BytesIO(ods(1, 1_000_000, 90)))
    assert read(io.BytesIO(ods(1, 1_000_000, 90, stray="")))["all"].total == 30


def test_one_sheet_of_many_can_still_be_read():
    assert read(io.BytesIO(xlsx(12, 60_000, 200)), sheet=1)["all"].total == 30
