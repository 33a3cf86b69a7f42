"""A region's last week, as it was reported."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epijax.data import RegionCounts
from epijax.forecasts.units import days_of, whole_region
from epijax.forecasts.weeks import weekly_history
from epijax.observations.delays.level import completed
from epijax.report.wording import signal_words

# A week with less than this share of its reports in is said to be incomplete.
_COMPLETE = 0.95
# A week cut from a longer report was never reported.
_LONGEST = 10


def weekly_series(counts: RegionCounts) -> pd.Series:
    """By the last day of each week, counted back from the last report. NaN where it is unknown."""
    if not len(counts.last):
        return pd.Series([], pd.DatetimeIndex([]), float)
    ends, values = weekly_history(counts, counts.last[-1])
    closing = np.searchsorted(counts.last, ends)
    return pd.Series(np.where(days_of(counts)[closing] > _LONGEST, np.nan, values), ends)


def this_week(counts: RegionCounts, weekly: pd.Series) -> dict[str, Any]:
    """The summary's columns, and what the page says beside them."""
    before, last = [math.nan, math.nan, *weekly.iloc[-2:]][-2:]
    kind, people = counts.kind, counts.population or math.nan
    shares = counts.completeness.share if counts.completeness else np.ones(len(counts.last))
    recent = shares[counts.last > counts.last[-1:] - np.timedelta64(7, "D")]
    expected = [math.nan, math.nan, *weekly_series(once_complete(counts)).iloc[-2:]][-2:]
    long = len(counts.last) and days_of(counts)[-1] > _LONGEST
    return {
        "total": total_of(counts),
        "last_week": last,
        "per_100k": 1e5 * last / ((kind.per or math.nan) if kind.is_unit_free else people),
        "weekly_change": change_of(before, last),
        "signal": counts.signal,
        "what": signal_words(counts.signal, kind),
        "is_level": kind.is_level,
        "week_before": before,
        "expected": expected,
        "last_report": (counts.first[-1].item(), counts.count[-1]) if long else None,
        "week_end": pd.Timestamp(counts.last[-1]) if len(counts.last) else None,
        "incomplete": bool(len(recent) and recent.mean() < _COMPLETE),
    }


def change_of(before: float, last: float) -> float:
    return last / before - 1 if before > 0 and last >= 0 else math.nan


def once_complete(counts: RegionCounts) -> RegionCounts:
    """With the late reports that are expected, and the sites that were absent."""
    if counts.kind.is_level:
        return whole_region(counts)
    return replace(counts, deaths=completed(counts)[0], completeness=None)


def total_of(counts: RegionCounts) -> float:
    """Of the dates that were asked for. A running total's first value is one of their reports."""
    return counts.total - counts.before * (counts.before_date is None)
