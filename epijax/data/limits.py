"""The largest input that is read. Each limit is checked before the memory is spent."""

from epijax.errors import InputError

LIMITS = {
    "bytes after decompression": 1_000_000_000,
    "bytes in a line": 4_000_000,
    "rows": 20_000_000,
    "columns": 50_000,
    "cells": 150_000_000,
    "cells in a workbook": 20_000_000,
    "regions": 40_000,
    "regions times dates": 20_000_000,
}
YEARS = 50


def check_limit(unit: str, amount: int) -> None:
    if amount > LIMITS[unit]:
        raise InputError(
            f"The input is too large: the limit is {LIMITS[unit]:,} {unit}. "
            "Keep only the regions, dates and columns that you need, or split it."
        )


def check_regions(regions: int, dates: int, column: str, remedy: str) -> None:
    """Every region may come to have every date, however few rows the file has."""
    most, product = LIMITS["regions"], LIMITS["regions times dates"]
    if regions > most or regions * dates > product:
        raise InputError(
            f"The input is too large: {column} has {regions:,} places over {dates:,} dates, and "
            f"the limits are {most:,} places and {product:,} places times dates. {remedy}"
        )


def check_shape(rows: int, columns: int) -> None:
    check_limit("rows", rows)
    check_limit("columns", columns)
    check_limit("cells", rows * columns)
