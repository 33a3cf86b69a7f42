"""CSV and its kin."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from typing import IO

from epijax.data.files.encoding import STRAY_BYTES, detect
from epijax.data.files.grid import Grid, from_rows
from epijax.data.limits import LIMITS, check_limit
from epijax.data.reading import Reading
from epijax.errors import InputError

# In order of preference: commas also turn up in numbers and names.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_OTHER_FORMATS = {
    r"\s*(\[\s*[\[{]|\{\s*\")": "JSON. Save it as CSV, or pass it as a pandas DataFrame",
    r"(?i)\s*<(!doctype|html|\?xml|table)": "a web page or XML. Download the raw CSV file instead",
    r"%PDF": "a PDF. Save its table as CSV",
    r"version https://git-lfs": "a Git LFS pointer. Fetch the file with `git lfs pull`",
    r"(?s)([^\x00-\x08]{0,40}[\x00-\x08]){8}[^\n]*[\x01-\x08]": "not text, Excel or Parquet. "
    "Save it as CSV",
}


def read_delimited(stream: IO[bytes], encoding: str | None, reading: Reading) -> Grid:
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
        separator = _separator(head)
        text.seek(0)
        grid = from_rows(_rows(text, separator))
    except UnicodeError:
        raise InputError(f"The file is not valid {codec}. Name its --encoding.") from None
    finally:
        text.detach()
    reading.facts["format"] = f"{codec.removesuffix('-sig')} text with {_SEPARATORS[separator]}"
    reading.notes += [note] if note else []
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


def _rows(text: IO[str], separator: str) -> Iterator[list[str]]:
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
        f"Line {line:,} has a cell that runs on and on. "
        "Look there for a quotation mark that is never closed."
    )
