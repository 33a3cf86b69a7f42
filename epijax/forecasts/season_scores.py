"""Scores of what else is read from a forecast's paths: categories of change, and the peak."""

import numpy as np
import pandas as pd
from jaxtyping import Float

from epijax.data import RegionCounts
from epijax.data.kinds import COUNT
from epijax.forecasts.hubs.conventions import changes
from epijax.forecasts.outlooks import quantiles_of
from epijax.forecasts.peaks import PEAKS, SUMMER_WEEKS, Peak, highest
from epijax.forecasts.scores import HUB_QUANTILES, covered, weighted_interval_score
from epijax.forecasts.weeks import saturdays, weekly_counts

PEAK_COLUMNS = ("region", "origin", "target", "observed", "wis", "baseline_wis", "covered_95")
CHANGE_COLUMNS = ("region", "origin", "horizon", "observed", "chance", "rps", "baseline_rps")
_LEVELS = (np.arange(200) + 0.5) / 200


def peak_scores(peak: Peak, final: RegionCounts, origin: np.datetime64) -> pd.DataFrame | None:
    """Against past seasons' peaks alone. None unless all but the summer is reported."""
    weekly = weekly_counts(final, saturdays(origin, peak.weeks))
    if not len(peak.usual) or np.isnan(weekly[SUMMER_WEEKS:-SUMMER_WEEKS]).any():
        return None
    observed = np.array(highest(weekly, peak.weeks), float)
    ours, usual = (
        quantiles_of(x, HUB_QUANTILES) for x in (np.c_[peak.size, peak.week], peak.usual)
    )
    values = (
        *(final.name, pd.Timestamp(origin), list(PEAKS), observed),
        *(weighted_interval_score(observed, each) for each in (ours, usual)),
        covered(observed, ours, 95),
    )
    return pd.DataFrame(dict(zip(PEAK_COLUMNS, values, strict=True)))


def change_scores(
    paths: Float[np.ndarray, "draw week"],
    naive: Float[np.ndarray, "week level"],
    known: RegionCounts,
    final: RegionCounts,
    origin: np.datetime64,
) -> pd.DataFrame | None:
    """FluSight's categories, by the ranked probability score. They are of admissions."""
    if final.signal != "admissions" or final.kind != COUNT or not (people := final.population):
        return None
    rule, rows = next(iter(changes().values())), []
    weeks = min(len(naive), len(rule.stable))
    came = weekly_counts(final, saturdays(origin, np.arange(weeks + 1)))
    last = weekly_counts(known, np.array([origin]))[0]
    for week in np.flatnonzero(np.isfinite(came[1:] + came[0] + last + naive[:weeks, 0])).tolist():
        true = int(rule.category(came[week + 1] - came[0], people, week))
        drawn = paths[:, week], np.interp(_LEVELS, HUB_QUANTILES, naive[week])
        chances = np.array([rule.chances(each - last, people, week) for each in drawn])
        misses = chances.cumsum(axis=1) - (np.arange(len(rule.categories)) >= true)
        which = final.name, pd.Timestamp(origin), week + 1, rule.categories[true]
        rows.append((*which, chances[0, true], *(misses**2).sum(axis=1)))
    return pd.DataFrame(rows, columns=list(CHANGE_COLUMNS)) if rows else None
