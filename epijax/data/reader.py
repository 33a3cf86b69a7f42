"""From a file or a table to `Counts`."""

from typing import Any

import numpy as np
import pandas as pd

from epijax.data.counts import Counts
from epijax.data.region import RegionCounts


def read(source: Any, *, population: Any = None, **options: Any) -> Counts:
    """Cumulative deaths in a long table, or in JHU's wide one."""
    table = source if isinstance(source, pd.DataFrame) else pd.read_csv(source)
    wide = "Country/Region" in table
    if wide:
        table = table.groupby("Country/Region").sum(numeric_only=True).iloc[:, 2:].stack()
        table = table.rename_axis(["region", "date"]).rename("deaths").reset_index()
    table = table.rename(columns={"state": "region"})
    table["date"] = pd.to_datetime(table["date"], format="%m/%d/%y" if wide else None)
    lookup = pd.read_csv(population).set_index("Combined_Key").Population if population else {}
    series = {}
    for name, rows in table.sort_values("date").groupby("region"):
        last = rows["date"].to_numpy("datetime64[D]")
        people = lookup.get(name if wide else f"{name}, US")
        people = float(rows["population"].iloc[0]) if "population" in rows else people
        deaths = np.diff(rows["deaths"].to_numpy(float), prepend=0)
        first = np.r_[last[:1], last[:-1] + 1]
        series[name] = RegionCounts(name, first, last, deaths, population=people)
    return Counts(series, source=str(source)[:80])
