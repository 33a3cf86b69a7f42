"""Weeks as the forecast hubs count them: Sunday to Saturday, named by the Saturday."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from epijax.data import RegionCounts
from epijax.data.region import DAY
from epijax.errors import InputError
from epijax.forecasts.units import as_sums, days_of, whole_region
from epijax.observations.delays.level import completed
from epijax.observations.rolling import disjoint

MOST_WEEKS = 12
#: A region whose reports end longer than this before the origin gets no forecast.
STALE_DAYS = 28
_A_SATURDAY = np.datetime64("2000-01-01")
_WEEK = 7 * DAY
_PATTERN_WEEKS = 4


def last_saturday(day: np.datetime64, like: np.datetime64 = _A_SATURDAY) -> np.datetime64:
    """The day itself if it is a Saturday, or else the one before it. Or the weekday of `like`."""
    day = day.astype("datetime64[D]")
    return day - (day - like) % _WEEK


def last_day(series: Iterable[RegionCounts]) -> np.datetime64:
    ends = [one.last[-1] for one in series if len(one.last)]
    if not ends:
        raise InputError("There are no reports to forecast from.")
    return max(ends)


def saturdays(origin: np.datetime64, weeks: NDArray[np.int64]) -> NDArray[np.datetime64]:
    return origin + weeks * _WEEK


def weekly_counts(counts: RegionCounts, ends: NDArray[np.datetime64]) -> NDArray[np.float64]:
    """The counts reported in the weeks that end on `ends`; NaN if a day has no report.

    A report that straddles two weeks is shared between them by its days. A level has the mean of
    the days that are there, once the week is over.
    """
    counts = disjoint(counts, ends[-1] if len(ends) else None)
    sums = as_sums(counts)
    total, covered = (
        _up_to(sums, values, ends) - _up_to(sums, values, ends - _WEEK)
        for values in (sums.count, days_of(sums))
    )
    if not counts.kind.is_level or not len(counts.last):
        return np.where(covered > 6.5, total, np.nan)
    next_sample = counts.last[-1] + max((counts.first[1:] - counts.last[:-1])[-8:], default=DAY)
    return np.where((covered > 0.5) & (ends < next_sample), total / np.maximum(covered, 1), np.nan)


def weekly_history(
    counts: RegionCounts, origin: np.datetime64
) -> tuple[NDArray[np.datetime64], NDArray[np.float64]]:
    """Every week from the first report to `origin`: its last day and its count."""
    weeks = (origin - counts.first[0]) // _WEEK if len(counts.first) else -1
    ends = saturdays(origin, np.arange(-weeks, 1))
    return ends, weekly_counts(counts, ends)


def count_to(counts: RegionCounts, days: NDArray[np.datetime64]) -> NDArray[np.float64]:
    """The counts in the reports up to the end of each day."""
    return _up_to(counts, counts.count, days)


def so_far(counts: RegionCounts, origin: np.datetime64) -> float:
    """What has been reported of the week after `origin`."""
    return float(np.diff(count_to(counts, np.array([origin, origin + _WEEK])))[0])


def still_due(
    counts: RegionCounts,
    days: NDArray[np.datetime64],
    expected: NDArray[np.float64],
    end: np.datetime64,
    opening: np.datetime64,
    caught_up: NDArray[np.float64],
) -> NDArray[np.float64]:
    """By draw, the share of each day's `expected` count that reports after `opening` will add.

    Reports after `end` were not ordinary: zeros out of turn, holidays or a lump. What they fall
    short by is owed, in full within the coming week and by the share `caught_up` before it.
    Earlier days that have no report, or an incomplete one, stay in their own week.
    """
    report = np.minimum(np.searchsorted(counts.last, days), len(counts.last) - 1)
    held = ((counts.first[report] <= days) & (days <= counts.last[report])).astype(float)
    if counts.completeness is not None:
        held *= counts.completeness.share[report]
    came = np.maximum(np.diff(count_to(counts, np.r_[days[0] - DAY, days])), 0)
    odd = days > end
    short = max(1 - came[odd].sum() / max((expected * held)[odd].sum(), 1e-9), 0)
    owed = held * odd * short
    return np.where(days > opening, np.maximum(1 - held, 0) + owed, caught_up[:, None] * owed)


def reported_draws(
    counts: RegionCounts, end: np.datetime64, draws: int, rng: np.random.Generator
) -> NDArray[np.float64]:
    """Draws of what a past week's count will be once complete; NaN if a day has no report."""
    if counts.kind.is_level:
        counts = whole_region(counts)
    if np.isnan(reported := weekly_counts(counts, np.array([end]))[0]) or not counts.completeness:
        return np.full(draws, reported)
    edges = np.array([end - _WEEK, end])
    complete, sd = (np.diff(_up_to(counts, values, edges))[0] for values in completed(counts))
    return complete * np.exp(sd / max(complete, 1) * rng.normal(size=draws))


def usual_lag(counts: RegionCounts, origin: np.datetime64) -> int:
    """For how many days up to Saturday every one of the last weeks reported zeros."""
    days = saturdays(origin, np.arange(1 - _PATTERN_WEEKS, 1))[:, None] - np.arange(7) * DAY
    if not len(counts.last) or days.min() < counts.first[0] or origin > counts.last[-1]:
        return 0
    report = np.searchsorted(counts.last, days)
    silent = (counts.count[report] == 0) & (counts.first[report] <= days)
    # With no counts on any day of the week there is no pattern to see: argmin gives 0.
    return int(np.argmin(silent.all(axis=0)))


def _up_to(
    counts: RegionCounts, values: NDArray[np.float64], days: NDArray[np.datetime64]
) -> NDArray[np.float64]:
    """The sum of the reports' `values` up to the end of each day."""
    whole = np.searchsorted(counts.last, days, "right")
    totals = np.r_[0.0, np.cumsum(values)][whole]
    cut = whole < len(values)
    report = whole[cut]
    elapsed = np.maximum((days[cut] - counts.first[report]) / DAY + 1, 0)
    totals[cut] += values[report] * elapsed / days_of(counts)[report]
    return totals
