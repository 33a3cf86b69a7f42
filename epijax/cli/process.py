"""Settings of the command's own process, which the library never touches."""

import atexit
import codecs
import gc
import io
import sys
import unicodedata
import warnings
from typing import Any

from epijax.errors import EpijaxWarning


def collect_garbage_less() -> None:
    """Searching the libraries' objects for cycles, as they load and at exit, takes two seconds."""
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


def tolerate_any_encoding() -> None:
    """Output redirected on Windows is cp1252, which has no Greek: spell out what it lacks."""
    codecs.register_error("epijax", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and not stream.encoding.lower().startswith("utf"):
            stream.reconfigure(errors="epijax")


def _spell(error: Any) -> tuple[str, int]:
    def spelt(letter: str) -> str:
        name = unicodedata.name(letter, "")
        greek = name.startswith("GREEK SMALL LETTER")
        return name.split()[-1].lower() if greek else ascii(letter)[1:-1]

    return "".join(map(spelt, error.object[error.start : error.end])), error.end


def show_warnings_plainly() -> None:
    """Our warnings are for the user, who has no use for a file and line."""
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if issubclass(category, EpijaxWarning):
            print(f"Warning: {message}", file=sys.stderr)
        else:
            usual(message, category, *where, **more)

    warnings.showwarning = show
