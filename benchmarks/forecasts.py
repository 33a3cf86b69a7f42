"""How good the forecasts are, on data as first published and on the hubs' own rows.

python benchmarks/forecasts.py [SET ...] [--data DIR] [--out DIR] [--every N] [--versions]
python benchmarks/forecasts.py --history flusight-2023-24 flusight-2024-25
python benchmarks/forecasts.py --timing

Each forecast is `ej.forecast`, with its defaults, of one version of the data and no populations;
--versions also gives it the versions before. One that is not made scores as the baseline. --out
keeps each origin's quantiles, and a second run resumes from them.
"""

import functools
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from common import parser, read, row, run_command, table

import epijax as ej
from epijax.forecasts.archives import archives_of
from epijax.forecasts.scores import covered

SETS = ("europe-deaths", "flusight-2023-24", "flusight-2024-25", "europe-cases", "nyt-2021")
NOT_STATES = {
    *("American Samoa", "District of Columbia", "Guam"),
    *("Northern Mariana Islands", "Puerto Rico", "Virgin Islands"),
}
TEXT = {"dtype": {"location": str}}


def hub_set(data, name):
    """The versions of the data, its signals, and the rows that the hub scored."""
    hub, part = name.split("-", 1)
    if hub == "europe":
        rows = pd.read_csv(data / "europe/scores.csv.gz").rename(
            columns={"forecast_date": "as_of", "ensemble_first_wis": "hub_wis"}
        )
        rows = rows[rows["target"] == f"inc {part[:-1]}"]
        rows = rows[(rows["anomaly_target"] == 0) & (rows["anomaly_origin"] == 0)]
        signals = {signal: signal for signal in (part, "deaths", "cases")}
        return pd.read_csv(data / "europe/vintages.csv.gz"), signals, rows
    rows = pd.read_csv(data / f"flusight/scores_{part}.csv.gz", **TEXT)
    rows = rows[rows["location"] != "US"].rename(columns={"ensemble_wis": "hub_wis"})
    versions = pd.read_csv(data / f"flusight/vintages_{part}.csv.gz", **TEXT)
    return versions, {"admissions": "value"}, rows.dropna(subset=["observed", "baseline_wis"])


@functools.cache
def past_seasons(data):
    return archives_of([data / "seasons/ilinet.csv.gz", data / "seasons/flusurv.csv"])


def known(versions, signals, as_of, *, changes_only, with_versions):
    columns = {"region_column": "location", "signals": signals, "cumulative": False}
    if with_versions:
        return read(versions[versions["as_of"] <= as_of], as_of_column="as_of", **columns)
    then = versions[versions["as_of"] <= as_of if changes_only else versions["as_of"] == as_of]
    then = then.drop_duplicates(["date", "location"], keep="last")
    return read(then.drop(columns="as_of"), **columns)


def kept(path, make, options):
    if not path.exists():
        start = time.process_time()
        make(workers=options.workers).to_parquet(path.with_suffix(".part"))
        path.with_suffix(".part").rename(path)
        print(f"{path.stem}: {time.process_time() - start:.0f} s of CPU", flush=True)
    return pd.read_parquet(path)


def scored(rows, forecasts):
    keys = ["location", "target_end_date"]
    wide = forecasts.astype({"target_end_date": str}).pivot(
        index=keys, columns="output_type_id", values="value"
    )
    quantiles = wide.reindex(pd.MultiIndex.from_frame(rows[keys])).to_numpy()
    observed, made = rows["observed"].to_numpy(), np.isfinite(quantiles).all(axis=1)
    wis = np.where(made, ej.weighted_interval_score(observed, quantiles), rows["baseline_wis"])
    cover = {
        f"covered_{n}": np.where(made, covered(observed, quantiles, n), rows[f"baseline_cov{n}"])
        for n in (50, 95)
    }
    return rows.assign(made=made, wis=wis, **cover)


def hub_scores(name, options, folder):
    versions, signals, rows = hub_set(options.data, name)
    how = {"changes_only": name.startswith("europe"), "with_versions": options.versions}
    for as_of, own in list(rows.groupby("as_of"))[:: options.every]:

        def make(as_of=as_of, **settings):
            history = past_seasons(options.data) if options.history else None
            return ej.forecast(known(versions, signals, as_of, **how), history=history, **settings)

        variant = "-versions" * options.versions + "-history" * options.history
        path = folder / f"{name}{variant}-{as_of}.parquet"
        forecasts = kept(path, make, options)
        origin = f"{forecasts['reference_date'].iloc[0]:%Y-%m-%d}"
        yield scored(own, forecasts).assign(origin=origin)


def nyt_scores(name, options, folder):
    """The 50 states at every fourth Saturday of 2021, in the data as revised by 2023."""
    counts = read(options.data / "nyt_us_states.csv", signals=["deaths", "cases"])
    counts = counts.select([region for region in counts if region not in NOT_STATES])
    for day in pd.date_range("2021-01-02", "2021-12-31", freq="4W-SAT")[:: options.every]:

        def make(day=day, **settings):
            return ej.backtest(counts, day, **settings).scores

        scores = kept(folder / f"{name}-{day:%Y-%m-%d}.parquet", make, options)
        yield scores.assign(origin=f"{day:%Y-%m-%d}", made=True, hub_wis=np.nan)


def relative(scores, column="wis"):
    return scores[column].sum(min_count=1) / scores["baseline_wis"].sum()


def report(results):
    table(
        *("Set", "Origins", "Forecasts", "Not made", "Relative WIS", "Hub's ensemble"),
        *("50% band covers", "95% band covers"),
    )
    for name, scores in results.items():
        row(
            *(name, scores["origin"].nunique(), len(scores), (~scores["made"]).sum()),
            *(f"{relative(scores, column):.3f}" for column in ("wis", "hub_wis")),
            *(f"{scores[f'covered_{n}'].mean():.1%}" for n in (50, 95)),
        )
    print()
    table("Set", "By weeks ahead", "Worst four origins: relative WIS (the hub's ensemble)")
    for name, scores in results.items():
        worst = sorted(scores.groupby("origin"), key=lambda pair: -relative(pair[1]))[:4]
        row(
            name,
            ", ".join(f"{relative(part):.2f}" for _, part in scores.groupby("horizon")),
            ", ".join(f"{d}: {relative(p):.2f} ({relative(p, 'hub_wis'):.2f})" for d, p in worst),
        )


def timing(data):
    """Whole processes on FluSight's 53 locations: with an empty compilation cache, then again."""
    given = (
        *(data / "flusight/target-hospital-admissions.csv", "--signal", "admissions=value"),
        *("--disease", "influenza", "--end", "2025-01-04"),
    )
    table("Cache", "forecast, s", "run, s", "Ratio")
    with tempfile.TemporaryDirectory() as scratch:
        for cache in ("empty", "warm"):
            forecast, run = (
                run_command(
                    *(command, *given, "--out", Path(scratch, f"{command}-{cache}")),
                    cache=Path(scratch, command),
                )[0]
                for command in ("forecast", "run")
            )
            row(cache, f"{forecast:.0f}", f"{run:.0f}", f"{forecast / run:.2f}")


def main():
    arguments = parser(__doc__.splitlines()[0])
    arguments.add_argument("sets", nargs="*", metavar="SET", help=", ".join(SETS))
    arguments.add_argument("--out", type=Path)
    arguments.add_argument("--every", type=int, default=1, help="score every Nth origin")
    arguments.add_argument("--versions", action="store_true")
    arguments.add_argument("--history", action="store_true", help="with past influenza seasons")
    arguments.add_argument("--workers", type=int)
    arguments.add_argument("--timing", action="store_true", help="time forecast against run")
    options = arguments.parse_args()
    if unknown := set(options.sets) - set(SETS):
        arguments.error(f"there is no set {unknown.pop()}; choose from {', '.join(SETS)}")
    if options.timing:
        timing(options.data)
        return
    warnings.simplefilter("ignore", ej.EpijaxWarning)
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.out or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        results = {
            name: pd.concat((nyt_scores if "nyt" in name else hub_scores)(name, options, folder))
            for name in options.sets or SETS
        }
    report(results)


if __name__ == "__main__":
    main()
