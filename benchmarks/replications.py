"""Run the five replications, and print the figures of docs/replications.md.

Each paper's folder is kept under --out, and a second run resumes from its fits.
"""

import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from common import parser, row, table

import epijax as ej
from epijax.papers.catalogue import replicate
from epijax.papers.scenarios.sample import COUNTRIES, DIVISIONS, STATES
from epijax.report.folders.result_folder import cell

DAYS = "day in (0, 1, 10, 30, 60)"


def beside(cells):
    """A table of our numbers, with the paper's in brackets."""
    both = cells.assign(both=cells.epijax.map(cell) + " [" + cells.paper.map(cell) + "]")
    for title, own in both.groupby("table", sort=False):
        columns = list(own["column"].unique())
        table(title, *columns)
        for name, line in own.groupby("row", sort=False):
            row(name, *line.set_index("column").both.reindex(columns, fill_value=""))


def primer(cells, folder):
    first = cells[cells.table == "Table 1"]
    print(f"Table 1: {(abs(first.epijax - first.paper) <= 5e-5).sum()} of {len(first)} match")
    beside(cells[cells.table != "Table 1"])
    print(pd.read_csv(folder / "timing.csv").to_string(index=False))


def cases(cells, folder):
    beside(cells)


def sird(cells, folder):
    beside(cells[cells.table.isin(["Table 1", "Section 5"])])
    error = cells.assign(error=cells.epijax - cells.paper)
    first = error[error.table == "Table 1"].set_index("column")
    limits = {"R0 initial": 0.2, "R0 today": 0.02}
    for column, limit in [(x + y, z) for x, z in limits.items() for y in ("", " (inferred)")]:
        own = first.loc[column]
        far = own.row[~(own.error.abs() <= limit)]
        print(f"{column} within {limit}: {len(own) - len(far)} of {len(own)}; not {', '.join(far)}")
    table("table", "column", "rows", "median error", "median absolute error")
    for key, own in error.groupby(["table", "column"], sort=False):
        row(*key, len(own), f"{own.error.median():+.2f}", f"{own.error.abs().median():.2f}")


def scenarios(cells, folder):
    print(pd.read_csv(folder / "summary.csv").status.value_counts().to_string())
    totals = cells[cells.table.str.match("Table [12]")]
    totals = totals.assign(
        error=np.log(totals.epijax / totals.paper),
        variant=totals.column.str.extract(r"\((.*)\)")[0].fillna("posterior"),
        covered=((totals.low <= totals.paper) & (totals.paper <= totals.high)),
    )
    for title, names in ("States and countries", STATES + COUNTRIES), ("Divisions", DIVISIONS):
        print(f"\n{title}, in logs")
        table("fit", "column", "regions", "median error", "bias", "largest", "in the 90% band")
        for key, own in totals[totals.row.isin(names)].groupby(["variant", "column"], sort=False):
            sizes, covered = own.error.abs(), own.covered.sum() if own.low.notna().any() else ""
            spread = f"{sizes.median():.3f}", f"{own.error.median():+.3f}", f"{sizes.max():.3f}"
            row(*key, len(own), *spread, covered)
    shown = "New York", "New Jersey", "Pennsylvania", "California", "United Kingdom", "Germany"
    beside(totals[totals.row.isin(shown) & (totals.variant == "posterior")])
    beside(totals[totals.variant == "the paper's own Rt"])
    beside(cells[cells.table.str.match("Table [34]") & cells.column.str.startswith("change")])


def facts(cells, folder):
    print(pd.read_csv(folder / "summary.csv").status.value_counts().to_string())
    beside(cells[cells.table != "Appendix A"])
    counts = cells[cells.table == "Appendix A"]
    print(pd.crosstab(counts.paper, counts.epijax))
    pooled = pd.read_csv(folder / "cross_section.csv").query(DAYS)
    print(pooled.pivot(index=["variable", "model"], columns="day", values="q50").round(3))
    print(pd.read_csv(folder / "dispersion.csv").query(DAYS).round(3).to_string())


def main():
    papers = {one.__name__: one for one in (primer, cases, sird, scenarios, facts)}
    arguments = parser(__doc__)
    arguments.add_argument("--paper", choices=papers, action="append")
    arguments.add_argument("--out", type=Path, default=Path("replications"))
    arguments.add_argument("--seed", type=int, default=0)
    arguments.add_argument("--no-divisions", action="store_true", help="of the scenarios paper")
    given = arguments.parse_args()
    warnings.simplefilter("ignore", ej.EpijaxWarning)
    for name in given.paper or papers:
        folder, began = given.out / name, time.process_time()
        regions = STATES + COUNTRIES if given.no_divisions and name == "scenarios" else None
        cells = replicate(name, given.data, folder, regions=regions, seed=given.seed)
        print(f"\n## {name}: {time.process_time() - began:.0f} CPU s\n")
        papers[name](cells, folder)


if __name__ == "__main__":
    main()
