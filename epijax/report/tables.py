"""The rows of summary.csv, and how any table spells its fields."""

import csv
import io
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epijax.data import spreadsheet_safe
from epijax.results.fit import SUMMARY_TYPES
from epijax.results.region_fit import ENDING, POOLED

SUMMARY_COLUMNS = (
    *("region", "status", "curve", "components", "start", "end", "deaths", "population"),
    *("rt", "rt_low", "rt_high", "rhat", "ess", "divergences", "note"),
    *("signals", "rt_date", "growing", "trend", "doubling_days", "warnings"),
)
_WEEKLY = {
    "label": object,
    **dict.fromkeys(("total", "last_week", "per_100k", "weekly_change"), float),
    **{"level": object, "previous_rt": float, "previous_trend": object},
}
_DIGITS = 6


def line(fields: Iterable[Any]) -> bytes:
    """One row, without its line end. Text is kept from running as a spreadsheet's formula."""
    row = io.StringIO()
    # The default line end makes the writer quote either of its two characters.
    csv.writer(row).writerow(map(_field, fields))
    return row.getvalue().removesuffix("\r\n").encode(errors="backslashreplace")


def _columns(rows: list[dict[str, Any]]) -> tuple[str, ...]:
    pooled, ending = (names * any(names[0] in row for row in rows) for names in (POOLED, ENDING))
    return (*SUMMARY_COLUMNS, *pooled, *_WEEKLY, *ending)


def summary_text(rows: list[dict[str, Any]]) -> bytes:
    columns = _columns(rows)
    return text_of([columns, *(map(row.get, columns) for row in rows)])


def text_of(rows: Iterable[Iterable[Any]]) -> bytes:
    return b"".join(line(row) + b"\n" for row in rows)


def summary_frame(rows: list[dict[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=_columns(rows)).astype(SUMMARY_TYPES | _WEEKLY)


def write_csv(table: pd.DataFrame, path: Path) -> None:
    safe = table.copy()
    for column in table.select_dtypes(exclude=["number", "datetime", "bool"]):
        safe[column] = table[column].map(lambda x: spreadsheet_safe(x) if isinstance(x, str) else x)
    safe.to_csv(path, index=False, float_format="%.8g", lineterminator="\n")


def rounded(values: Any) -> np.ndarray:
    """To six significant digits, or to a whole number if that keeps more."""
    with np.errstate(all="ignore"):
        magnitude = np.nan_to_num(np.floor(np.log10(np.abs(values))))
        scale = 10.0 ** np.clip(_DIGITS - 1 - magnitude, 0, 300)
        return np.rint(values * scale) / scale + 0.0  # adding 0 turns -0 into 0


def _field(value: Any) -> str:
    if isinstance(value, str):
        return spreadsheet_safe(value)
    if pd.isna(value):
        return ""
    if isinstance(value, pd.Timestamp):
        return value.date().isoformat()
    return f"{rounded(value):.15g}" if isinstance(value, float) else str(value)
