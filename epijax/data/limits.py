"""The largest input that is read. Each limit is checked before the memory is spent."""

from epijax.errors import InputError

LIMITS = {
    "bytes after decompression": 1_000_000_000,
    "bytes in a line": 4_000_000,
    "rows": 20_000_000,
    "columns": 50_000,
    "cells": 150_000_000,
    "cells in a sheet": 20_000_000,
}
YEARS = 50


def check_limit(unit: str, amount: int) -> None:
    if amount > LIMITS[unit]:
        raise InputError(
            f"The input is too large: the limit is {LIMITS[unit]:,} {unit}. "
            "Keep only the regions, dates and columns that you need, or split it."
        )


def check_shape(rows: int, columns: int) -> None:
    check_limit("rows", rows)
    check_limit("columns", columns)
    check_limit("cells", rows * columns)
