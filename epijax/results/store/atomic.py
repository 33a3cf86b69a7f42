"""Writing files whole or not at all, and seeing what a folder already holds."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PARTIAL = ".epijax-partial"
# What Finder and Explorer leave in any folder that they have shown.
_LITTER = (".ds_store", "thumbs.db", "desktop.ini")


def contents(folder: Path) -> list[str]:
    """The names of the files that someone put in the folder."""
    return [path.name for path in folder.iterdir() if path.name.lower() not in _LITTER]


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a temporary path to write; it replaces `path` only if the block ends well."""
    temporary = path.with_name(f".{path.name}{PARTIAL}")
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)
