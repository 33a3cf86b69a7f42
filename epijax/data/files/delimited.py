"""CSV and its kin."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.csv

from epijax.data.files.encoding import STRAY_BYTES, detect
from epijax.data.files.grid import Block, Grid, from_blocks
from epijax.data.interpretation import Reading
from epijax.data.limits import LIMITS, check_limit
from epijax.errors import InputError

# In order of preference: commas also turn up in numbers and names.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
#: The names that the option takes.
SEPARATORS = {"tab": "\t", "space": " ", ",": ",", ";": ";", "|": "|"}
_BLOCK = 1 << 21  # characters
_OTHER_FORMATS = {
    r"\s*(\[\s*[\[{]|\{\s*\")": "JSON. Save it as CSV, or pass it as a pandas DataFrame",
    r"(?i)\s*<(!doctype|html|\?xml|table)": "a web page or XML. Download the raw CSV file instead",
    r"%PDF": "a PDF. Save its table as CSV",
    r"version https://git-lfs": "a Git LFS pointer. Fetch the file with `git lfs pull`",
    r"(?s)([^\x00-\x08]{0,40}[\x00-\x08]){8}[^\n]*[\x01-\x08]": "not text, Excel or Parquet. "
    "Save it as CSV",
}


def read_delimited(
    stream: IO[bytes], encoding: str | None, separator: str | None, reading: Reading
) -> Grid:
    _measure(stream)
    codec, note = detect(stream, encoding)
    stream.seek(0)
    lenient = encoding is None and not codec.startswith(("utf-16", "utf-32"))
    text = io.TextIOWrapper(stream, codec, STRAY_BYTES if lenient else "strict", newline="")  # type: ignore[type-var]
    try:
        head = text.readlines(500_000)[:500] + list(itertools.islice(text, 3))
        for pattern, what in _OTHER_FORMATS.items():
            if re.match(pattern, "".join(head[:20])[:2000]):
                raise InputError(f"The file is {what}.")
        separator = SEPARATORS.get(separator or "", separator) or _separator(head)
        text.seek(0)
        grid = from_blocks(_blocks(text, separator))
    except UnicodeError:
        raise InputError(f"The file is not valid {codec}. Name its --encoding.") from None
    finally:
        text.detach()
    reading.facts["format"] = f"{codec.removesuffix('-sig')} text with {_SEPARATORS[separator]}"
    reading.notes += [note] if note else []
    if note and not codec.startswith("utf-8"):
        reading.options["encoding"] = codec
    if separator != ",":
        reading.options["separator"] = next(k for k, v in SEPARATORS.items() if v == separator)
    return grid


def _measure(stream: IO[bytes]) -> None:
    """Refuse a file that is past the limits, without holding it."""
    stream.seek(0)
    size = feeds = returns = unbroken = 0
    separators: Counter[str] = Counter()
    while block := stream.read(LIMITS["bytes in a line"] // 4):
        size += len(block)
        feeds, returns = feeds + block.count(b"\n"), returns + block.count(b"\r")
        separators.update({mark: block.count(mark.encode()) for mark in ",;\t"})
        unbroken = 0 if b"\n" in block or b"\r" in block else unbroken + len(block)
        check_limit("bytes after decompression", size)
        check_limit("rows", max(feeds, returns))
        check_limit("cells", max(separators.values()))
        check_limit("bytes in a line", unbroken)


def _separator(head: list[str]) -> str:
    if head and (declared := re.match(r'"?sep=([\t;|, ])', head[0], re.IGNORECASE)):
        return declared[1]
    regular = {}
    for mark in _SEPARATORS:
        widths = Counter(width for width in _widths(head, mark) if width > 1)
        regular[mark] = max(widths.values(), default=0)
    lines = sum(bool(line.strip()) for line in head)
    spaces = regular.pop(" ")
    if spaces >= 0.8 * lines > 8 * max(regular.values()) and re.search(r"\d +\S", head[-1]):
        return " "
    best = max(regular.values())
    enough = best if best == lines else 0.8 * best  # titles and notes may favour another mark
    return next(mark for mark in regular if regular[mark] >= enough) if best else ","


def _widths(lines: list[str], mark: str) -> Iterator[int]:
    for line in lines:
        unquoted = re.sub(r'"[^"]*"', "x", line)
        yield len(unquoted.split() if mark == " " else unquoted.split(mark))


def _blocks(text: IO[str], separator: str) -> Iterator[Block]:
    lines = 0
    while chunk := text.read(_BLOCK) + text.readline():
        if chunk.endswith("\r") and "\r\r" in chunk:
            chunk += text.readline()
        chunk = chunk.replace("\r\r\n", "\r\n")  # a line's end, translated for Windows twice
        quotes = chunk.count('"')
        for _ in range(100):  # a quoted cell may go on over the next lines
            if quotes % 2 == 0:
                break
            more = text.readline()
            chunk, quotes = chunk + more, quotes + more.count('"')
        ends = chunk.count("\n") + (chunk.count("\r") - chunk.count("\r\n") if "\r" in chunk else 0)
        quick = _regular_block(chunk, separator, ends) if len(chunk) >= _BLOCK else None
        yield quick or Block.of(list(_rows(io.StringIO(chunk, newline=""), separator, lines)))
        lines += ends


def _regular_block(chunk: str, separator: str, lines: int) -> Block | None:
    """Arrow's parser, several times quicker, for lines that are each a row of the same width."""
    if separator == " " or ' "' in chunk:  # Arrow does not skip spaces before a quotation mark
        return None
    width = next(_widths([re.split("[\r\n]", chunk[:500_000], maxsplit=1)[0]], separator))
    if width > 100:  # Arrow reserves the whole block's size for each column
        return None
    names = [str(position) for position in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data := chunk.encode()),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data)),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return None
    if table.num_rows != lines or chunk.count('"') % 2:
        return None
    cells = pa.concat_arrays([part for each in table.columns for part in each.chunks])
    encoded = cells.dictionary_encode()
    codes = encoded.indices.to_numpy().reshape(width, lines).T.ravel()
    return Block(codes, encoded.dictionary, np.full(lines, width, np.int32))


def _rows(text: IO[str], separator: str, lines_above: int) -> Iterator[list[str]]:
    """The rows, but for those that a quotation mark which is never closed would swallow."""
    rows = csv.reader(text, delimiter=separator, skipinitialspace=True)
    mark = re.escape(separator)
    row_in_cell = re.compile(
        rf"[\r\n][^\r\n]*(?:\d{mark} ?\S*\d|\d{mark}[^\r\n]*{mark} ?\d|\S{mark}\d)"
    )
    line = 0
    try:
        for row in rows:
            line += 1
            if rows.line_num != line:
                if any(row_in_cell.search(cell[:2000]) for cell in row):
                    break
                line = rows.line_num
            yield row
        else:
            return
    except csv.Error:  # a cell past the module's limit on size
        line += 1
    raise InputError(
        f"Line {lines_above + line:,} has a cell that runs on and on. "
        "Look there for a quotation mark that is never closed."
    )
