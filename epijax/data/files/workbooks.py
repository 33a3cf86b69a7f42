"""Workbooks. A sheet is held as a full rectangle, so its size is measured before it is opened."""

import io
import re
import struct
import zipfile
from collections.abc import Iterator
from typing import IO, Any
from xml.parsers import expat

from python_calamine import CalamineWorkbook

from epijax.data.files.grid import Block, Grid, as_text, from_blocks
from epijax.data.limits import LIMITS, check_limit
from epijax.data.text import find, quote, suggest
from epijax.errors import InputError

_XLSX_CELL = re.compile(rb"""\sr=["']([A-Za-z]{1,7})(\d{1,12})["'][^>/]{0,200}>""")
# The start of a sheet; or a number, a text or a truth value, with its row and its column.
_XLS_RECORD = re.compile(
    rb"\x09\x08\x10\x00\x00\x06\x10\x00"
    rb"|(?:\x03\x02\x0e|\x7e\x02\x0a|\xfd\x00\x0a|\x05\x02\x08)\x00(...\x00)",
    re.DOTALL,
)


def read_workbook(stream: IO[bytes], sheet: Any) -> dict[str, Grid]:
    content = stream.read()
    _check_cells(_sizes(content, one_sheet=sheet is not None))
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    names = book.sheet_names
    if sheet is not None:
        name = find(str(sheet), names)
        if name is None and str(sheet).isdecimal() and 1 <= int(sheet) <= len(names):
            name = names[int(sheet) - 1]
        if name is None:
            raise InputError(f"There is no sheet {quote(sheet)}. {suggest(str(sheet), names)}")
        names = [name]
    grids, sizes = {}, []
    for name in names:
        try:  # newer versions warn unless they are told, and older ones cannot be
            own = book.get_sheet_by_name(name, load_merged_cells=False)
        except TypeError:
            own = book.get_sheet_by_name(name)
        sizes.append((own.total_height + 1) * (own.total_width + 1))
        _check_cells(sizes)
        grids[name] = from_blocks(_blocks(own.to_python(skip_empty_area=False)))
    return grids


def _blocks(rows: list[list[Any]], size: int = 5000) -> Iterator[Block]:
    for top in range(0, len(rows), size):
        some = rows[top : top + size]
        yield Block.of([[] if r.count("") == len(r) else list(map(as_text, r)) for r in some])


def _check_cells(sizes: list[int]) -> None:
    if sum(sizes) > (limit := LIMITS["cells in a workbook"]):
        raise InputError(
            f"The workbook is too large: its sheets reach over {sum(sizes):,} cells, empty ones "
            f"included, and the limit is {limit:,}. Delete any stray cell far from the table "
            "(Ctrl+End goes to it), or save the table as CSV."
        )


def _sizes(content: bytes, one_sheet: bool) -> list[int]:
    """The cells from A1 to the last value, for each sheet that will be in memory.

    The sizes that a workbook states for its sheets may be wrong, and are not used.
    """
    if not content.startswith(b"PK"):
        return _xls_sizes(content)
    archive = zipfile.ZipFile(io.BytesIO(content))
    check_limit("bytes after decompression", sum(part.file_size for part in archive.infolist()))
    if "content.xml" in archive.namelist():
        return _ods_sizes(archive.open("content.xml"))
    sizes = [
        _xlsb_size(archive.read(name)) if name.endswith(".bin") else _xlsx_size(archive.open(name))
        for name in archive.namelist()
        if re.fullmatch(r"xl/\w*sheets/(?!binaryIndex)[^/]+", name, re.IGNORECASE)
    ]
    return sorted(sizes)[-1:] if one_sheet else sizes  # only these formats load sheets singly


def _xlsx_size(sheet: IO[bytes]) -> int:
    height, width, tail = 0, 0, b""
    while block := sheet.read(1 << 22):
        if cells := _XLSX_CELL.findall(tail + block):
            columns, rows = map(set, zip(*cells, strict=True))
            height = max(height, *map(int, rows))
            for letters in columns:
                place = sum((c & 31) * 26**power for power, c in enumerate(letters[::-1]))
                width = max(width, place)
        tail = block[-300:]
    return height * width


def _xlsb_size(sheet: bytes) -> int:
    """A record is its type and its length, seven bits to a byte, and then its content."""
    header = re.compile(rb"([\x80-\xff]?[\x00-\x7f])([\x80-\xff]{0,3}[\x00-\x7f])")
    row = height = width = at = 0
    while record := header.match(sheet, at):
        at, kind = record.end(), record[1][0]
        number = int.from_bytes(sheet[at : at + 4], "little") + 1
        if kind == 0:  # a row begins
            row = number
        elif 2 <= kind <= 11:  # a cell with a value
            height, width = max(height, row), max(width, number)
        at += sum((byte & 127) << 7 * place for place, byte in enumerate(record[2]))
    return height * width


def _xls_sizes(content: bytes) -> list[int]:
    shapes = [(0, 0)]
    for record in _XLS_RECORD.finditer(content):
        if record[1] is None:
            shapes.append((0, 0))
        else:
            row, column = struct.unpack("<HH", record[1])
            shapes[-1] = max(shapes[-1][0], row + 1), max(shapes[-1][1], column + 1)
    return [height * width for height, width in shapes]


def _ods_sizes(content: IO[bytes]) -> list[int]:
    """Rows and cells have no addresses, but say how often they repeat."""
    shapes, row, column = [(0, 0)], 0, 0

    def opened(tag: str, about: dict[str, str]) -> None:
        nonlocal row, column
        if tag == "table:table":
            shapes.append((0, 0))
            row = 0
        elif tag == "table:table-row":
            row, column = row + int(about.get("table:number-rows-repeated", 1)), 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            column += int(about.get("table:number-columns-repeated", 1))
            if any("value" in name or "formula" in name for name in about):
                shapes[-1] = row, max(shapes[-1][1], column)

    parser = expat.ParserCreate()
    parser.StartElementHandler = opened
    try:
        parser.ParseFile(content)
    except (expat.ExpatError, ValueError) as error:
        raise zipfile.BadZipFile(error) from None
    return [height * width for height, width in shapes]
