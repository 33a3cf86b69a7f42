"""Reported deaths, from a file or a table to `Counts`."""

from epijax.data.cases import Cases, read_cases
from epijax.data.counts import Counts
from epijax.data.reader import read, read_column
from epijax.data.region import RegionCounts
from epijax.data.simulated import demo
from epijax.data.text import file_stem, spreadsheet_safe

__all__ = [
    "Cases",
    "Counts",
    "RegionCounts",
    "demo",
    "file_stem",
    "read",
    "read_cases",
    "read_column",
    "spreadsheet_safe",
]
