"""This season among earlier ones, and its level by the moving epidemic method.

See Vega et al., "Influenza surveillance in Europe: comparing intensity levels calculated using the
moving epidemic method".
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float
from scipy.special import ndtri

from epijax.data import RegionCounts
from epijax.data.naming import key
from epijax.forecasts.archives import Archive, form_of

LEVELS = ("low", "medium", "high", "very high")
# The method's defaults. An epidemic ends where a further week adds under this share of its season.
_CONFIDENCE, _VALUES, _LEAST_GAIN, _MOST_SEASONS = (0.4, 0.9, 0.975), 30, 0.028, 10
_WEEKS, _YEAR = 52, 365.25
# Of the 26 weeks around its usual peak, a season must have this many.
_KNOWN_WEEKS = 20
# Under this share of the median peak, a season had no epidemic, as influenza in 2020-21.
_SKIPPED = 0.1
_OVERLAP_WEEKS, _AGREEMENT, _FAR = 4, 1.25, 20


class Seasons(NamedTuple):
    #: The last day of each week of this season, and its values so far.
    weeks: pd.DatetimeIndex
    current: Float[np.ndarray, " week"]
    #: By name, the latest first.
    earlier: dict[str, Float[np.ndarray, " week"]]
    #: The history that they come from, if any; and whether it measures what the data do.
    source: str = ""
    comparable: bool = True

    @property
    def thresholds(self) -> Float[np.ndarray, "3"] | None:
        enough = self.comparable and len(self.earlier) > 1
        return thresholds_of([*self.earlier.values()]) if enough else None

    def level(self, value: float) -> str | None:
        if (thresholds := self.thresholds) is None or np.isnan(value):
            return None
        return LEVELS[int(np.searchsorted(thresholds, value))]


def thresholds_of(seasons: Sequence[Float[np.ndarray, " week"]]) -> Float[np.ndarray, "3"]:
    """Quantiles of a log-normal fitted to the highest weeks of each season's epidemic."""
    each = max(round(_VALUES / len(seasons)), 1)
    highest = np.concatenate([np.sort(_epidemic(one))[-each:] for one in seasons])
    logs = np.log(highest[highest > 0])
    return np.exp(logs.mean() + logs.std(ddof=1) * ndtri(_CONFIDENCE))


def _epidemic(season: Float[np.ndarray, " week"]) -> Float[np.ndarray, " epidemic"]:
    """Its run of weeks with the most, as long as a further week adds enough."""
    values = np.maximum(np.nan_to_num(season), 0)
    sums = [np.convolve(values, np.ones(n), "valid") for n in range(1, len(values) + 1)]
    gains = np.diff([one.max() for one in sums]) / values.sum()
    length = int(np.argmax(np.append(gains, 0) < _LEAST_GAIN)) + 1
    return values[sums[length - 1].argmax() :][:length]


def seasons_of(
    counts: RegionCounts, weekly: pd.Series, history: Sequence[Archive], names: Sequence[str]
) -> Seasons | None:
    """From the region's own past, and the history of the place that has one of its `names`."""
    if weekly.isna().all():
        return None
    weeks = pd.date_range(end=weekly.index[-1], periods=53 * (_MOST_SEASONS + 3), freq="7D")
    own = merged = weekly.reindex(weeks)
    source, others = "", []
    for archive in history:
        if (past := _place(archive, names, weeks)) is None:
            continue
        if not _alike(counts, own, archive, past):
            others.append((archive.name, past))
        elif (more := merged.fillna(past)).count() > merged.count():
            merged, source = more, archive.name
    found = _by_season(merged, merged, source, comparable=True)
    unlike = (_by_season(own, past, name, comparable=False) for name, past in others)
    return found or next(filter(None, unlike), None)


def _place(archive: Archive, names: Sequence[str], weeks: pd.DatetimeIndex) -> pd.Series | None:
    rows = [archive.places[key(name)] for name in names if key(name) in archive.places]
    if not rows:
        return None
    ends = pd.date_range(end=archive.end, periods=archive.weekly.shape[1], freq="7D")
    past = pd.Series(archive.weekly[rows[0]], ends)
    return past.reindex(weeks, method="nearest", tolerance=pd.Timedelta(days=3))


def _alike(counts: RegionCounts, own: pd.Series, archive: Archive, past: pd.Series) -> bool:
    """Whether they measure the same thing: by the weeks that both have, or else by their form."""
    both = (own > 0) & (past > 0)
    if both.sum() >= _OVERLAP_WEEKS:
        return bool(1 / _AGREEMENT < own[both].sum() / past[both].sum() < _AGREEMENT)
    near = past.quantile(0.1) / _FAR <= own.max() < _FAR * past.max()
    return form_of(counts) == archive.form != "unknown" and bool(near)


def _by_season(own: pd.Series, past: pd.Series, source: str, *, comparable: bool) -> Seasons | None:
    """A season runs for a year, from opposite the values' mean on the calendar's circle."""
    days = past.index.to_numpy().astype("datetime64[D]").astype(float)
    # Whole years only, or the months that were seen twice would draw the mean to them.
    by_week = past.clip(lower=0).groupby((days % _YEAR // 7).astype(int)).mean().dropna()
    angle = np.angle(by_week.to_numpy() @ np.exp(2j * np.pi * (by_week.index + 0.5) * 7 / _YEAR))
    so_far = min(int((days[-1] - (angle / (2 * np.pi) + 0.5) * _YEAR) % _YEAR // 7) + 1, _WEEKS)
    first, earlier = len(days) - so_far, {}
    for back in range(1, _MOST_SEASONS + 2):
        season = past.iloc[first - round(back * _YEAR / 7) :].iloc[:_WEEKS]
        if season.iloc[_WEEKS // 4 : -_WEEKS // 4].count() >= _KNOWN_WEEKS and season.max() > 0:
            early, late = season.index[[10, -10]].year
            earlier[str(early) + f"–{late % 100:02}" * (late > early)] = season.to_numpy()
    if not earlier:
        return None
    least = _SKIPPED * np.median([np.nanmax(one) for one in earlier.values()])
    kept = [pair for pair in earlier.items() if np.nanmax(pair[1]) >= least][:_MOST_SEASONS]
    weeks = pd.date_range(own.index[first], periods=_WEEKS, freq="7D")
    return Seasons(weeks, own.reindex(weeks).to_numpy(), dict(kept), source, comparable)
