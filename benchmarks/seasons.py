"""What history gives besides admissions by week: peaks, categories, shares, and one region alone.

python benchmarks/seasons.py PART [--data DIR]
"""

import contextlib
import itertools
import os
import tempfile
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pandas as pd
from common import read, row, run_command, run_part, table
from forecasts import TEXT, hub_scores, hub_set, known, past_seasons, relative, scored

import epijax as ej
from epijax.forecasts.members import learned, seasons
from epijax.forecasts.members.history import history_of
from epijax.forecasts.outlooks import Outlook
from epijax.forecasts.quantile_table import hub_table

SEASONS = ("flusight-2023-24", "flusight-2024-25")
# California, Louisiana and Delaware: a large state, a middling one and a small one.
ALONE = ("06", "22", "10")


def choice(data):
    """Each season's score under the settings that did best on the other.

    The best has the least score among those with no origin above 1.3. The forecasts with no history
    are kept in the folder $FORECASTS, if it is set, as by `forecasts.py --out`.
    """
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(os.environ.get("FORECASTS", scratch))
        found = {name: _variants(data, name, folder) for name in SEASONS}
    table(
        "chosen on", "leaf, calendar, held, weight", "its score", "on the other", "covers", "worst"
    )
    for name, other in itertools.permutations(SEASONS):
        own = found[name]
        best = min(own, key=lambda key: (_worst(own[key]) > 1.3, relative(own[key])))
        held_out = found[other][best]
        row(name, best, _scores(own[best])[0], *_scores(held_out), f"{_worst(held_out):.2f}")


def _worst(scores):
    return max(relative(own) for _, own in scores.groupby("as_of"))


def _variants(data, name, folder):
    options = SimpleNamespace(data=data, versions=False, history=False, every=1, workers=None)
    (versions, signals, _), found = hub_set(data, name), {}
    for rows in hub_scores(name, options, folder):
        as_of, origin = rows["as_of"].iloc[0], np.datetime64(rows["origin"].iloc[0])
        counts = known(versions, signals, as_of, changes_only=False, with_versions=False)
        keys = ["location", "target_end_date", "output_type_id"]
        rest = pd.read_parquet(folder / f"{name}-{as_of}.parquet").set_index(keys)["value"]
        histories = {region: history_of(one) for region, one in counts.items()}
        for leaf, calendar in itertools.product((5, 10), (1, 5)):
            with (
                mock.patch.multiple(seasons, _LEAF=leaf, _CALENDAR_WEIGHT=calendar),
                mock.patch.object(learned, "_from_regions", return_value=({}, "")),
            ):
                forest = learned.learn(histories, origin, 4, 0, past_seasons(data))
            for held in 0, 0.75:
                with mock.patch.object(seasons, "_HELD", held):
                    drawn = [
                        (one, forest.paths(one, origin, 4, 2000, 0)) for one in counts.values()
                    ]
                made = (Outlook(one, paths.get(learned.SEASONS)) for one, paths in drawn)
                own = hub_table(made, origin).set_index(keys)["value"].reindex(rest.index)
                for thirds in 1, 2, 3:
                    mixed = (rest + (own.fillna(rest) - rest) * thirds / 3).round().reset_index()
                    key = leaf, calendar, held, f"{thirds}/3"
                    found.setdefault(key, []).append(scored(rows, mixed))
    return {key: pd.concat(each) for key, each in found.items()}


def peaks(data, every=4):
    """`backtest` at the hub's deadlines, on the versions published by then."""
    final = pd.read_csv(data / "flusight/target-hospital-admissions.csv", **TEXT)
    places = pd.read_csv(data / "flusight/locations.csv", **TEXT).set_index("location")
    table("season", "target", "forecasts", "over the baseline", "95% band covers")
    for name in SEASONS:
        versions, signals, rows = hub_set(data, name)
        last = final[[*versions.columns[1:]]].assign(as_of="2025-07-02")
        counts = read(
            pd.concat([versions, last]),
            region_column="location",
            as_of_column="as_of",
            signals=signals,
            cumulative=False,
            population=places["population"].to_dict(),
        )
        states, origins = rows["location"].unique(), sorted(set(rows["as_of"]))[1::every]
        found = ej.backtest(
            counts, origins, regions=states, history=past_seasons(data), season=True
        )
        weeks = found.peaks[found.peaks["target"] == "peak week"]
        before = found.peaks.merge(weeks.query("observed > 0")[["region", "origin"]])
        for when, scores in ("", found.peaks), (", before it", before):
            for target, own in scores.groupby("target"):
                row(name, target + when, len(own), *_scores(own))
        changes = found.changes
        ratio = changes["rps"].sum() / changes["baseline_rps"].sum()
        row(name, "rate change", len(changes), f"{ratio:.3f}", "")
        row(name, "admissions", len(found.scores), *_scores(found.scores))


def shares(data):
    counts = read(data / "nssp/ed_visits.csv.gz", signals={"visits": "share"}, kind="share")
    table("season", "forecasts", "over the baseline", "95% band covers")
    for first in ("2023-10-21", "2024-10-19"):
        origins = pd.date_range(first, periods=7, freq="28D")
        found = ej.backtest(counts, origins, history=past_seasons(data)).scores
        row(first[:4], len(found), *_scores(found))


def alone(data, every=4):
    """Each state with no other's data; and that with only the season under way."""
    table("season", "given", "forecasts", "relative WIS", "95% band covers", "hub's ensemble")
    for name in SEASONS:
        (versions, signals, rows), found = hub_set(data, name), {}
        for as_of, own in list(rows[rows["location"].isin(ALONE)].groupby("as_of"))[2::every]:
            counts = known(versions, signals, as_of, changes_only=False, with_versions=False)
            for label, history, start in (
                ("no history", None, None),
                ("history", past_seasons(data), None),
                ("history, and data from August", past_seasons(data), f"{name[-7:-3]}-08-01"),
            ):
                made = []
                for state in ALONE:
                    with contextlib.suppress(ej.InputError):  # too few counts: the baseline's score
                        made.append(ej.forecast(counts.select(state, start=start), history=history))
                found.setdefault(label, []).append(scored(own, pd.concat(made)))
        for label, scores in ((label, pd.concat(each)) for label, each in found.items()):
            row(name, label, len(scores), *_scores(scores), f"{relative(scores, 'hub_wis'):.3f}")


def timing(data):
    """The whole command on FluSight's 53 locations, from an empty cache."""
    given = [data / "flusight/target-hospital-admissions.csv", "--signal", "admissions=value"]
    for file in ("ilinet.csv.gz", "flusurv.csv"):
        given += ["--history", data / "seasons" / file]
    table("seconds", "MB")
    with tempfile.TemporaryDirectory() as folder:
        given += ["--end", "2025-01-04", "--season", "--out", f"{folder}/forecast.csv"]
        row(*(f"{x:.0f}" for x in run_command("forecast", *given, cache=f"{folder}/cache")))


def _scores(scores):
    return f"{relative(scores):.3f}", f"{scores['covered_95'].mean():.1%}"


if __name__ == "__main__":
    run_part(__doc__, choice, peaks, shares, alone, timing)
