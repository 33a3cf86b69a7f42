"""The season's peak: of the weeks that have been reported, and then of each path."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from numpy.typing import NDArray

from epijax.data import RegionCounts
from epijax.data.region import DAY
from epijax.forecasts.members.seasons import YEAR_WEEKS, Seasons
from epijax.forecasts.units import in_own_unit, unit_of, whole_region
from epijax.forecasts.weeks import saturdays, weekly_counts

PEAKS = SIZE, WEEK = "peak size", "peak week"
#: At either end of a season of a whole year, these are taken to hold no peak.
SUMMER_WEEKS = 13
_WEEK = 7 * DAY


class Peak(NamedTuple):
    """Weeks are counted from the origin, so one that has passed is 0 or less."""

    size: Float[np.ndarray, " draw"]
    week: Int[np.ndarray, " draw"]
    #: Those of the season.
    weeks: Int[np.ndarray, " week"]
    #: What past seasons' peaks alone would say of the size and the week.
    usual: Float[np.ndarray, "season 2"]
    has_gaps: bool = False


def peak_of(
    counts: RegionCounts,
    paths: Float[np.ndarray, "draw week"],
    origin: np.datetime64,
    season: tuple[np.datetime64, np.datetime64],
    past: Seasons,
    row: int,
) -> Peak:
    """Of the weeks that end within the `season`. `row` is the region's in `past`."""
    weeks = np.arange(-((origin - season[0]) // _WEEK), (season[1] - origin) // _WEEK + 1)
    reported = weekly_counts(whole_region(counts), saturdays(origin, weeks[weeks <= 0]))
    every = np.c_[np.tile(reported, (len(paths), 1)), paths[:, weeks[weeks > 0] - 1]]
    size, week = highest(every, weeks)
    gaps = bool(np.isnan(reported[SUMMER_WEEKS * (len(weeks) >= YEAR_WEEKS) :]).any())
    days, relative = past.peaks.T
    sizes = in_own_unit(relative[:, None] * past.top[row] * unit_of(counts), counts)[0]
    opening = (past.around(origin + _WEEK)[0] - origin) / DAY
    usual = np.c_[sizes, np.rint((opening + days) / 7)]
    return Peak(size if counts.kind.is_unit_free else np.rint(size), week, weeks, usual, gaps)


def highest(
    weekly: Float[np.ndarray, "*draw week"], weeks: NDArray[np.int64]
) -> tuple[Float[np.ndarray, "*draw"], Int[np.ndarray, "*draw"]]:
    """The size and the week. Of two that are equal, the first; and never one with no report."""
    weekly = np.nan_to_num(weekly, nan=0.0)
    return weekly.max(axis=-1), weeks[weekly.argmax(axis=-1)]
