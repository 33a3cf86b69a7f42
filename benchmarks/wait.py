"""The wait for whole processes, report included, against an earlier release in the same run.

RELEASE is a folder that holds that release's `epijax` package. Run it on a quiet machine.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import parser, row, table, timed
from scipy import ndimage

COMMAND = "import sys; from epijax.cli.main import main; sys.exit(main())"
SESSION = """
import sys
import epijax as ej

fit = ej.fit(ej.read(sys.argv[1]), "New York")
ej.sensitivity(fit, 1.3)
ej.mitigate(fit, budget=20)
"""
LAGGED = "--disease", "covid-19", "--signal"


def counties(given, folder):
    every = pd.read_csv(given.data / "jhu_deaths_us_counties.csv", dtype=str)
    picked = every if given.counties == "all" else every.sample(int(given.counties), random_state=0)
    picked.to_csv(folder / "counties.csv", index=False)
    return "run", folder / "counties.csv"


def states(given, folder):
    every = pd.read_csv(given.data / "nyt_us_states.csv", dtype=str)
    names = sorted(every.state.unique())[:: given.every]
    every[every.state.isin(names)].to_csv(folder / "states.csv", index=False)
    signals = *LAGGED, "cases", "--signal", "deaths"
    return "run", folder / "states.csv", *signals, "--end", "2021-07-28"


def weeks(given, folder):
    """Made up: a yearly wave whose size wanders, and overdispersed counts."""
    rng, week = np.random.default_rng(0), np.arange(1044)
    wander = 2 * ndimage.gaussian_filter1d(rng.normal(size=len(week)), 4)
    mean = 300 * np.exp(1.5 * np.cos(2 * np.pi * week / 52.18) + wander)
    dates = pd.date_range("2004-01-03", periods=len(week), freq="7D")
    cases = rng.poisson(mean * rng.gamma(100, 0.01, len(week)))
    pd.DataFrame({"date": dates, "cases": cases}).to_csv(folder / "weeks.csv", index=False)
    return "run", folder / "weeks.csv"


def on(file, *options):
    return lambda given, _: ("run", given.data / file, *options)


#: Each measure's command.
MEASURES = {
    "locations": on("four_facts_50.csv"),
    "one": on("four_facts_50.csv", "--region", "New York"),
    "python": lambda given, _: (given.data / "four_facts_50.csv",),
    "vmap": on("four_facts_50.csv", "--backend", "vmap", "--chunk", "16"),
    "counties": counties,
    "states": states,
    "england": on(
        "england/daily.csv",
        *(*LAGGED, "cases=cases", "--signal", "admissions", "--signal", "deaths"),
        *("--incident", "--start", "2020-07-01", "--end", "2022-02-24"),
    ),
    "weeks": weeks,
}
# In these, compiling is a small part of the time.
COLD_ONLY = "counties", "states"


def process(package, cache, code, arguments):
    """Its seconds on the clock and of CPU, its peak megabytes, and how many regions converged."""
    environment = {name: value for name, value in os.environ.items() if "JAX_" not in name}
    environment |= {"PYTHONPATH": str(package), "EPIJAX_CACHE_DIR": str(cache)}
    command = [sys.executable, "-c", code, *map(str, arguments), "--out", "run"]
    with tempfile.TemporaryDirectory() as here, Path(here, "log").open("w") as log:
        started = subprocess.Popen(command, env=environment, cwd=here, stdout=log, stderr=log)
        wall, (_, status, usage) = timed(os.wait4, started.pid, 0)
        if status:
            sys.exit(Path(here, "log").read_text()[-3000:])
        summary = Path(here, "run", "summary.csv")
        counts = pd.read_csv(summary).status.value_counts() if summary.exists() else {}
    ok, short = (counts.get(name, 0) for name in ("ok", "unconverged"))
    converged = f"{ok} of {ok + short}" if ok + short else ""
    return wall, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, converged


def main():
    options = parser(__doc__)
    options.add_argument("release", type=Path)
    options.add_argument("measures", nargs="*", default=list(MEASURES), help=", ".join(MEASURES))
    options.add_argument("--counties", default="1000", help="the size of a random sample, or all")
    options.add_argument("--every", type=int, default=1, help="take every nth state by name")
    given = options.parse_args()
    if unknown := set(given.measures) - set(MEASURES):
        options.error(f"There is no measure {min(unknown)!r}.")
    given.data = given.data.resolve()
    packages = {"earlier": given.release.resolve(), "this": Path(__file__).resolve().parents[1]}
    times = "earlier (s)", "this (s)", "times as fast", "in CPU time"
    table("process", "cache", *times, "peak MB", "converged")
    for name in given.measures:
        with tempfile.TemporaryDirectory() as temporary:
            folder, code = Path(temporary), SESSION if name == "python" else COMMAND
            arguments = MEASURES[name](given, folder)
            for cache in ("empty", "warm")[: 1 if name in COLD_ONLY else 2]:
                old, new = (
                    process(x, folder / key, code, arguments) for key, x in packages.items()
                )
                figures = old[0], new[0], old[0] / new[0], old[1] / new[1]
                both = f"{old[2]:.0f} and {new[2]:.0f}", f"{old[3]} and {new[3]}"
                row(name, cache, *(f"{x:.1f}" for x in figures), *both)


if __name__ == "__main__":
    main()
