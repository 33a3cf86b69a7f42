"""A run's forecast and nowcast: their files, and each region's part of them."""

import re
import warnings
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from epijax.data import Counts, RegionCounts
from epijax.data.text import from_spreadsheet
from epijax.errors import EpijaxWarning, InputError
from epijax.report.folders.single_table import check_table_path
from epijax.results import Fit
from epijax.results.settings import Settings
from epijax.results.store.folder import read_manifest

#: By table, the columns of its regions, dates and levels.
_COLUMNS = {
    "forecast": ("location", "target_end_date", "output_type_id"),
    "nowcast": ("region", "date", "quantile"),
}


class Fan(NamedTuple):
    """By the last day of each week: the ends of a band, about the median."""

    ends: pd.DatetimeIndex
    values: Float[np.ndarray, "week 3"]
    width: float

    def on(self, end: pd.Timestamp | None) -> Float[np.ndarray, "3"] | None:
        return self.values[self.ends.get_loc(end)] if end in self.ends else None


class Ahead(NamedTuple):
    """One of the two tables."""

    table: pd.DataFrame
    #: By region, of the main signal and of beds in use.
    fans: dict[str, Fan]
    beds: dict[str, Fan]
    #: By region, with those on no one region under None.
    notes: dict[str | None, str]

    @property
    def about(self) -> dict[str, Any]:
        """What its file does not hold."""
        return {name: x for name, x in self.table.attrs.items() if name in ("notes", "window")}

    @classmethod
    def of(cls, table: pd.DataFrame, kind: str, regions: Collection[str]) -> "Ahead":
        region, date, level = _COLUMNS[kind]
        if not (isinstance(table, pd.DataFrame) and {*_COLUMNS[kind], "value"} <= set(table)):
            raise InputError(f"{kind} must be the table that epijax.{kind} returns.")
        rows = table.assign(**{date: pd.to_datetime(table[date])}).dropna(subset=date)
        rows = rows[rows["output_type"] == "quantile"] if "output_type" in rows else rows
        levels = rows[level].astype(float).round(9)
        lows = [low for low in levels.unique() if low < 0.5 and (levels == round(1 - low, 9)).any()]
        if len(rows) and not (lows and (levels == 0.5).any()):
            raise InputError(f"The {kind} needs the median and a band: use its default quantiles.")
        low = 0.05 if 0.05 in lows else min(lows, default=0.05)
        shown = [low, 0.5, round(1 - low, 9)]
        targets = rows.get("target", pd.Series("", rows.index))
        of_beds = targets == "beds in use"
        main = targets.isin(targets[~of_beds][:1]) & (table.attrs.get("window", 7) == 7)

        def fans(chosen: pd.Series) -> dict[str, Fan]:
            wide = rows.assign(level=levels)[chosen].pivot_table("value", [region, date], "level")
            return {
                str(name): Fan(own.index.get_level_values(1), own[shown].to_numpy(), 1 - 2 * low)
                for name, own in wide.groupby(level=0)
            }

        notes = _by_region(table.attrs.get("notes", ""), regions)
        return cls(table, fans(main), fans(of_beds), notes)


def _by_region(notes: str, regions: Collection[str]) -> dict[str | None, str]:
    found: dict[str | None, str] = {}
    for line in notes.splitlines():
        cuts = (match.start() for match in re.finditer(": ", line))
        name = next((line[:cut] for cut in cuts if line[:cut] in regions), None)
        # The fit's own warnings come first, and the page has them already.
        text = line if name is None else re.sub(r"^.*\[[a-z_]+\] ?", "", line[len(name) + 2 :])
        found[name] = f"{found.get(name, '')} {text}".strip()
    return found


def forecast_of(
    fit: Fit, weeks: int, history: Any, longer: Mapping[str, RegionCounts] = {}, **scale: float
) -> pd.DataFrame:
    """As `epijax.forecast`, but silent: the page has the notes."""
    # scikit-learn is slow to import, and a run with no forecast does not need it.
    from epijax.forecasts.quantile_table import checked_request, forecast_table

    shares = scale.get("ascertainment"), scale.get("fatality_rate")
    request = checked_request(weeks, True, {}, history, False, *shares)._replace(longer=longer)
    return forecast_table(fit, request, None, None, {})[0]


def are_late(counts: Counts, reporting_delay: Any) -> bool:
    """Whether these are counts whose late reports can be estimated."""
    told = reporting_delay is not None or any(one.versions for one in counts.values())
    return told and not any(one.kind.is_level for one in counts.values())


def nowcast_of(counts: Counts, settings: Settings) -> pd.DataFrame | None:
    """As `epijax.nowcast`, but silent. None if the versions are too few to show a delay."""
    from epijax.forecasts.nowcasts import QUANTILES, nowcast_table

    delay = settings.max_delay, settings.reporting_delay
    try:
        return nowcast_table(counts, 29, 7, QUANTILES, *delay, None, settings.seed)[0]
    except InputError as error:
        warnings.warn(f"There is no nowcast. {error.text}", EpijaxWarning, stacklevel=2)
        return None


def check_free(folder: Path, kind: str) -> None:
    """Refuse to write over a file of that name that is something else."""
    from epijax.forecasts import nowcasts, quantile_table

    columns = (nowcasts if kind == "nowcast" else quantile_table).COLUMNS
    check_table_path(folder / f"{kind}.csv", kind, columns)


def stored(folder: Path, kind: str) -> pd.DataFrame | None:
    """The folder's forecast or nowcast, if it has one."""
    if not (path := folder / f"{kind}.csv").is_file():
        return None
    region, date, level = _COLUMNS[kind]
    try:
        text = {region: from_spreadsheet, "target": from_spreadsheet}
        table = pd.read_csv(path, converters=text, parse_dates=[date])
        table = table.astype({region: str, level: float, "value": float})
    except (ValueError, KeyError):
        raise InputError(f"{path} is damaged, or is no {kind}. Restore it, or remove it.") from None
    table.attrs = (read_manifest(folder) or {}).get("added", {}).get(kind, {})
    return table
