"""The long tables, estimates and scenarios, as CSV or Parquet and a region at a time."""

import abc
import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import xarray as xr
from pyarrow import csv as arrow_csv

from epijax.report.tables import line, rounded
from epijax.scenarios.many_draws.bands import column_name

#: The columns that come before the date, by table.
LEADING = {
    "estimates": {"region": pa.string()},
    "scenarios": {"region": pa.string(), "scenario": pa.string(), "delay": pa.float64()},
}


class LongTable(abc.ABC):
    """A row for each date and variable. `rows` is safe to call from several threads."""

    def __init__(self, name: str, levels: Sequence[float]) -> None:
        self._levels, self._leading = levels, LEADING[name]
        columns = {**self._leading, "date": pa.date32(), "variable": pa.string()}
        self._schema = pa.schema(columns | dict.fromkeys(map(column_name, levels), pa.float64()))

    @abc.abstractmethod
    def open(self, path: Path) -> Any:
        """A context manager with `write`, for what `rows` returns."""

    @abc.abstractmethod
    def rows(self, result: xr.Dataset, *leading: Any) -> Any:
        """One result's rows, ready to write."""

    def _columns(self, result: xr.Dataset) -> list[pa.Array]:
        names = [str(name) for name in result.data_vars]
        dates = result.variables["date"].values.astype("datetime64[D]")
        values = np.stack([result.variables[name].values for name in names], axis=1)
        chosen = np.searchsorted(result.variables["quantile"].values, self._levels)
        numbers = rounded(values.reshape(len(dates) * len(names), -1).T[chosen])
        return [
            pa.array(np.repeat(dates, len(names))),
            pa.array(list(map(self._text, names))).take(np.tile(np.arange(len(names)), len(dates))),
            *(pa.array(column, from_pandas=True) for column in numbers),
        ]

    def _text(self, text: str) -> str:
        return text.encode(errors="backslashreplace").decode()


class _Csv(LongTable):
    def open(self, path: Path) -> Any:
        file = path.open("wb")
        file.write(line(self._schema.names) + b"\n")
        return file

    def rows(self, result: xr.Dataset, *leading: Any) -> bytes:
        """Arrow formats the numbers, outside the GIL."""
        text, names = io.BytesIO(), self._schema.names[len(leading) :]
        # Arrow would quote every text or none, so those that need it are put in afterwards.
        awkward = {str(name) for name in result.data_vars if not str(name).isidentifier()}
        options = arrow_csv.WriteOptions(include_header=False, quoting_style="none")
        arrow_csv.write_csv(pa.table(self._columns(result), names=names), text, options)
        prefix = line(leading) + b","
        rows = prefix + text.getvalue()[:-1].replace(b"\n", b"\n" + prefix) + b"\n"
        for name in awkward:
            rows = rows.replace(self._text(name).encode(), line([name]))
        return rows

    def _text(self, text: str) -> str:
        return text if text.isidentifier() else f"\0{text.encode(errors='replace').hex()}\0"


class _Parquet(LongTable):
    def open(self, path: Path) -> Any:
        from pyarrow import parquet

        repeated = [*self._leading, "date", "variable"]
        return parquet.ParquetWriter(
            path, self._schema, compression="zstd", use_dictionary=repeated
        )

    def rows(self, result: xr.Dataset, *leading: Any) -> pa.Table:
        columns = self._columns(result)
        same = [self._text(x) if isinstance(x, str) else float(x) for x in leading]
        return pa.table(
            [*(pa.repeat(x, len(columns[0])) for x in same), *columns], schema=self._schema
        )


FORMATS: dict[str, type[LongTable]] = {"csv": _Csv, "parquet": _Parquet}
