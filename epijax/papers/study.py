"""What every replication shares: its files, its fits and the comparison with the paper."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

import pandas as pd

from epijax.data import Counts, read
from epijax.fitting import fit
from epijax.report.folders.result_folder import ResultFolder, cell
from epijax.results import Fit

JHU = "jhu_deaths_global_2020-05.csv"
COUNTIES = "jhu_deaths_us_counties.csv"
LOOKUP = "jhu_lookup.csv"
NYT = "nyt_us_states_2020-07.csv"
FIFTY = "four_facts_50.csv"
WORLDOMETER = "worldometer_daily.csv"
MOBILITY = "google_mobility_owid_7day.csv"

_JHU = "Johns Hopkins University CSSE's"
_PUBLISHERS = {
    JHU: f"{_JHU} time_series_covid19_deaths_global.csv, as of 24 May 2020",
    COUNTIES: f"{_JHU} time_series_covid19_deaths_US.csv, as of 22 April 2021",
    LOOKUP: f"{_JHU} UID_ISO_FIPS_LookUp_Table.csv",
    NYT: "The New York Times' us-states.csv, as of 24 July 2020",
    FIFTY: "date,region,deaths,population for the paper's 50 locations, from The New York Times "
    "(states) and Johns Hopkins University CSSE (countries)",
    WORLDOMETER: "Worldometer's daily cases by country, from Kaggle's Covid-19 Global Dataset",
    MOBILITY: "Google's COVID-19 Community Mobility Reports, as smoothed by Our World in Data",
}

_KEYS = ["table", "row", "column"]
#: Our numbers, or their quantiles, by the table, row and column of the paper's.
Numbers = dict[tuple[str, str, str], Any]


def lacking(data: Path, names: Iterable[str]) -> str:
    """What to say of any missing files."""
    missing = [f"{name} ({_PUBLISHERS[name]})" for name in names if not (data / name).is_file()]
    remedy = "Put each there under that name, or give another folder with --data."
    return f"{data} lacks {'; '.join(missing)}. {remedy}" if missing else ""


@dataclass(frozen=True)
class Study:
    """One run of one replication."""

    name: str
    data: Path
    page: ResultFolder
    regions: Iterable[str] | None
    fit_options: Mapping[str, Any]

    def read(self, file: str, **options: Any) -> Counts:
        """Deaths, with the lookup table's populations unless the file has its own."""
        population = None if file in (FIFTY, COUNTIES) else self.data / LOOKUP
        return read(self.data / file, population=population, warn=False, **options)

    def fit(self, counts: Counts, folder: str = "fit", **settings: Any) -> Fit:
        """Fit into a folder from which a second run resumes."""
        return fit(counts, out=self.page.subfolder(folder), **self.fit_options, **settings)

    def compare(self, ours: Numbers, variants: Mapping[str, Numbers] = {}) -> pd.DataFrame:
        """Put the paper's numbers beside ours, for the rows that were computed.

        Each of the `variants` repeats those of its cells, with its name after their column's.
        """
        paper, rows = published(self.name), []
        for variant, numbers in {"": ours, **variants}.items():
            for key in filter(numbers.__contains__, paper):
                mark = f" ({variant})" if variant else ""
                rows.append((*key, paper[key], *_with_band(numbers[key]), mark))
        shown = pd.DataFrame(rows, columns=[*_KEYS, "paper", "epijax", "low", "high", "mark"])
        table = shown.assign(column=shown["column"] + shown["mark"]).drop(columns="mark")
        self.page.heading("Paper against epijax")
        self.page.table(
            "comparison",
            "below, epijax's number and, in brackets, the paper's. The file has our 90% band too, "
            "where the number is sampled.",
            table,
        )
        both = table["epijax"].map(cell) + " [" + table["paper"].map(cell) + "]"
        for title, cells in shown.assign(both=both).groupby(
            shown["table"] + shown["mark"], sort=False
        ):
            wide = cells.set_index(["row", "column"])["both"].unstack()
            wide = wide.loc[cells["row"].unique(), cells["column"].unique()]
            name = "-".join(["comparison", *re.findall(r"\w+", str(title).lower())])
            self.page.show(name, wide.rename_axis(index=str(title)).reset_index())
        return table


def published(name: str) -> dict[tuple[str, str, str], float]:
    """A paper's own numbers."""
    with files(__package__).joinpath(f"{name}/published.csv").open("rb") as source:
        return pd.read_csv(source, dtype={"paper": float}).set_index(_KEYS)["paper"].to_dict()


def _with_band(number: Any) -> list[float]:
    if "quantile" in getattr(number, "dims", ()):
        return number.sel(quantile=[0.5, 0.05, 0.95]).values.tolist()
    return [float(number), math.nan, math.nan]
