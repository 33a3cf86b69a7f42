"""Handing freed memory back to the system."""

import ctypes
import sys

_trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def release_memory() -> None:
    """GNU's C library keeps what each thread has freed for that thread, so a process only grows."""
    if _trim:
        _trim(0)
