"""Opening whatever the user has. A format is known by its content, never by its suffix."""

import bz2
import gzip
import lzma
import os
import re
import sys
import tempfile
import zipfile
import zlib
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from python_calamine import CalamineError

from epijax.data.files.delimited import read_delimited
from epijax.data.files.grid import Grid, from_frame
from epijax.data.files.workbooks import read_workbook
from epijax.data.interpretation import Reading
from epijax.data.limits import check_limit, check_shape
from epijax.data.text import listing, quote, suggest
from epijax.errors import InputError

_DECOMPRESSORS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zX": lzma.open,
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, CalamineError)


def source_name(source: Any) -> str:
    if isinstance(source, pd.DataFrame | pd.Series):
        return f"the {type(source).__name__}"
    if isinstance(source, str | os.PathLike):
        return "standard input" if source == "-" else Path(source).name
    return "the stream"


def load(
    source: Any, sheet: Any, encoding: str | None, reading: Reading, separator: str | None = None
) -> dict[str, Grid]:
    """The grids in a source by sheet name. Anything but a workbook has one, named ''."""
    try:
        with ExitStack() as stack:
            if isinstance(source, pd.DataFrame | pd.Series):
                grids = {"": from_frame(source)}
            else:
                stream, is_text = _unpacked(_open(source, stack), stack)
                if is_text:
                    grids = {"": read_delimited(stream, encoding, separator, reading)}
                elif _magic(stream) == b"PAR1":
                    grids, reading.facts["format"] = {"": _parquet(stream)}, "Parquet"
                else:
                    grids, reading.facts["format"] = read_workbook(stream, sheet), "workbook"
    except (*_DAMAGE, pa.ArrowInvalid, pa.ArrowNotImplementedError) as error:
        raise InputError(
            f"{source_name(source)} is damaged, cut short or locked with a password ({error}). "
            "Download or save it again."
        ) from None
    if sheet is not None and "" in grids:
        raise InputError(f"{source_name(source)} is not a workbook. Leave out --sheet.")
    return grids


def _open(source: Any, stack: ExitStack) -> IO[bytes]:
    if isinstance(source, str) and source == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("Nothing is piped to standard input. Name a file in place of '-'.")
        return _spool(getattr(sys.stdin, "buffer", sys.stdin), stack)
    if hasattr(source, "read"):
        return _spool(source, stack)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"Cannot read a {type(source).__name__}. Give a path, an open file, a DataFrame or a "
            "Series."
        )
    if re.match(r"\w{3,}://", str(source)):
        raise InputError(f"{quote(source)} is an address. Download the file, and give its path.")
    path = Path(os.path.expanduser(source))  # noqa: PTH111 (Path's raises on an unknown user)
    try:
        stream = stack.enter_context(path.open("rb"))
    except FileNotFoundError:
        beside = os.listdir(path.parent) if path.parent.is_dir() else []  # noqa: PTH208
        hint = suggest(path.name, beside, otherwise="Check the path.")
        raise InputError(f"There is no file {str(source)!r}. {hint}") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(
            f"Cannot open {quote(source, 200)}: {reason}. Name a readable file."
        ) from None
    if not path.is_file():  # a pipe
        return _spool(stream, stack)
    check_limit("bytes after decompression", path.stat().st_size)
    return stream


def _spool(stream: IO[Any], stack: ExitStack) -> IO[bytes]:
    """A copy that can be read more than once, on disk if it is large."""
    copy = stack.enter_context(tempfile.SpooledTemporaryFile(1 << 26))  # noqa: SIM115
    while block := stream.read(1 << 22):
        copy.write(block.encode(errors="replace") if isinstance(block, str) else block)
        check_limit("bytes after decompression", copy.tell())
    copy.seek(0)
    return copy


def _unpacked(stream: IO[bytes], stack: ExitStack) -> tuple[IO[bytes], bool]:
    """The content, and whether it is text."""
    packed = stream
    magic = _magic(stream)
    for mark, decompressor in _DECOMPRESSORS.items():
        if magic.startswith(mark):
            stream = stack.enter_context(decompressor(stream))
    if magic == b"PK\x03\x04":
        archive = stack.enter_context(zipfile.ZipFile(stream))
        if not {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
            stream = stack.enter_context(_only_member(archive))

    is_text = _magic(stream) not in (b"PAR1", b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
    # The other formats jump about, which is slow in a compressed stream.
    return stream if is_text or stream is packed else _spool(stream, stack), is_text


def _magic(stream: IO[bytes]) -> bytes:
    stream.seek(0)
    magic = stream.read(4)
    stream.seek(0)
    return magic


def _only_member(archive: zipfile.ZipFile) -> IO[bytes]:
    names = [name for name in archive.namelist() if not re.search(r"/$|(^|/)(\.|__MACOSX)", name)]
    if len(names) != 1:
        raise InputError(
            f"The archive holds {listing(names) or 'nothing'}. Unpack the one to read."
        )
    try:
        return archive.open(names[0])
    except RuntimeError as error:  # a password, or an unknown compression
        raise InputError(f"Cannot unpack the archive ({error}). Unpack it yourself.") from None


def _parquet(stream: IO[bytes]) -> Grid:
    about = pq.ParquetFile(stream).metadata
    check_shape(about.num_rows, about.num_columns)
    size = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
    check_limit("bytes after decompression", size)
    fields = list(about.schema.to_arrow_schema())
    flat = [field.name for field in fields if not pa.types.is_nested(field.type)]
    # Text stays as a dictionary, which the sizes above measure.
    table = pq.ParquetFile(stream, read_dictionary=flat).read(flat, use_threads=False)
    for position, field in enumerate(fields):
        if pa.types.is_nested(field.type):  # no count is in a list, but columns keep their numbers
            table = table.add_column(position, field.name, pa.nulls(about.num_rows))
    return from_frame(table.to_pandas(use_threads=False, ignore_metadata=len(flat) < len(fields)))
