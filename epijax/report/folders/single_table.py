"""A command's one table, written as CSV or Parquet over nothing but its like."""

import os
from collections.abc import Collection
from pathlib import Path

import pandas as pd

from epijax.errors import InputError
from epijax.report.tables import write_csv
from epijax.results.store.atomic import atomic


def check_table_path(path: Path, kind: str, columns: Collection[str]) -> None:
    """Refuse, before any work, a path that cannot be written or holds anything but a `kind`."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give --out a file's name, such as {kind}.csv.")
    parent = next(folder for folder in path.absolute().parents if folder.exists())
    if not (parent.is_dir() and os.access(parent, os.W_OK)):
        raise InputError(f"Cannot write in {parent}. Choose another --out.")
    if path.exists() and not (path.is_file() and _replaceable(path, columns)):
        raise InputError(f"{path} exists and is not a {kind}. Choose another --out.")


def write_table(table: pd.DataFrame, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic(path) as draft:
        if is_parquet(path):
            days = {name: table[name].dt.date for name in table.select_dtypes("datetime")}
            table.assign(**days).to_parquet(draft, index=False)
        else:
            write_csv(table, draft)


def _replaceable(path: Path, columns: Collection[str]) -> bool:
    if not path.stat().st_size:
        return True
    try:
        table = pd.read_parquet(path) if is_parquet(path) else pd.read_csv(path, nrows=0)
    except (ValueError, OSError):
        return False
    return set(table) == set(columns)


def is_parquet(path: Path) -> bool:
    return path.suffix.lower() == ".parquet"
