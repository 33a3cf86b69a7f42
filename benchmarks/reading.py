"""Time and memory of reading, by size, against pandas.read_csv on the same file.

Each measurement is a fresh process, and times are CPU seconds after imports.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from epijax.data import read

DAYS = 1212  # so that 3,300 counties make 4 million rows


def write(folder, counties):
    """The same simulated counties as a long file, a wide one, and one by year and week."""
    rng = np.random.default_rng(0)
    deaths = rng.poisson(rng.lognormal(-1.5, 1.5, (counties, 1)), (counties, DAYS)).cumsum(axis=1)
    dates = pd.date_range("2020-01-22", periods=DAYS).strftime("%Y-%m-%d")
    places = [f"County {i // 50},State {i % 50},{i:05d}" for i in range(counties)]
    long, wide = folder / "long.csv", folder / "wide.csv"
    with long.open("w") as file:
        file.write("date,county,state,fips,cases,deaths\n")
        for date, column in zip(dates, deaths.T.tolist(), strict=True):
            rows = zip(places, column, strict=True)
            file.write("".join(f"{date},{place},{83 * n},{n}\n" for place, n in rows))
    with wide.open("w") as file:
        file.write(f"county,state,fips,{','.join(dates)}\n")
        for place, row in zip(places, deaths.tolist(), strict=True):
            file.write(f"{place},{','.join(map(str, row))}\n")
    # As many rows: each county stands for three, so that the weeks span fewer years.
    weeks = pd.date_range("2015-01-05", periods=DAYS // 3, freq="7D").isocalendar()
    weekly = {name: np.tile(weeks[name], 3 * counties) for name in ("year", "week")}
    weekly["region"] = np.repeat([f"Region {i}" for i in range(3 * counties)], len(weeks))
    weekly["cases"] = rng.poisson(30, counties * DAYS)
    pd.DataFrame(weekly).to_csv(folder / "weekly.csv", index=False)
    return long, wide, folder / "weekly.csv"


def measure(function, path):
    start = time.process_time()
    function(path)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.process_time() - start, peak / (1e6 if sys.platform == "darwin" else 1e3)


def report(label, path):
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        seconds, megabytes = pool.apply(measure, (read, path))
        baseline, _ = pool.apply(measure, (pd.read_csv, path))
    print(f"| {label} | {seconds:.1f} | {seconds / baseline:.1f} | {megabytes:,.0f} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    parser.add_argument("--counties", type=int, nargs="+", default=[825, 3300])
    arguments = parser.parse_args()
    print("| file | CPU seconds | times pandas.read_csv | peak MB |\n|---|---|---|---|")
    for counties in arguments.counties:
        with tempfile.TemporaryDirectory() as folder:
            for path in write(Path(folder), counties):
                report(f"{path.stem}, {counties * DAYS:,} values", path)
    if (real := arguments.data / "jhu_deaths_us_counties.csv").exists():
        report(real.name, real)


if __name__ == "__main__":
    main()
