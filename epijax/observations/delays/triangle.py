"""A signal's versions on a regular grid: a row for each period, a column for each age."""

from typing import NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Bool, Float, Int
from numpy.typing import NDArray

from epijax.data import RegionCounts
from epijax.data.region import DAY
from epijax.data.versions import Versions

Cells: TypeAlias = Float[np.ndarray, "period age"]

_HISTORY_DAYS = 280
_MONTH = 365.25 / 12
#: Periods kept beyond the maximum delay, for the level that the newest counts are compared with.
MARGIN = 28


class Grid(NamedTuple):
    """Periods of `unit` days, counted back from `today`. The span of age 0 ends on `anchor`."""

    today: np.datetime64
    anchor: np.datetime64
    unit: float

    @classmethod
    def of(cls, counts: RegionCounts, today: np.datetime64) -> "Grid":
        unit = float(
            np.quantile((counts.last - counts.first)[-15:] // DAY + 1, 0.5, method="lower")
        )
        unit = _MONTH if 28 <= unit <= 31 else unit
        since = int((today - counts.last[-1]) // DAY)
        return cls(today, today - (int(since % unit) if since > 0 else since) * DAY, unit)

    def ages(self, dates: NDArray[np.datetime64]) -> Int[np.ndarray, " date"]:
        return np.rint((self.anchor - dates) / DAY / self.unit).astype(int)

    def reaching(self, days: int) -> int:
        """The first age at which a span has been over for this many days."""
        return max(int(np.ceil((days - (self.today - self.anchor) / DAY) / self.unit)), 0)


class Changes(NamedTuple):
    """What each version added to and took from the count `before` it; 0 where it says nothing."""

    before: Cells
    added: Cells
    removed: Cells


class Triangle(NamedTuple):
    """`known[s, a]` is the count, as it stood in period s, of the span then a periods old.

    The last period is today. `published` marks the periods with a version, `coming[s, j]` says
    whether one is due j + 1 periods after s, and `irregular` counts those due and not published.
    `newest` is the age of the newest span that each period's version held.
    """

    known: Cells
    changes: Changes
    published: Bool[np.ndarray, " period"]
    coming: Bool[np.ndarray, "period ahead"]
    newest: Int[np.ndarray, " period"]
    by_weekday: bool
    irregular: int


def triangle(versions: Versions, grid: Grid, oldest: int) -> Triangle:
    """The versions of the last 40 weeks, with their changes up to the age `oldest`."""
    periods = max(int(_HISTORY_DAYS / grid.unit), 24)
    gaps = np.diff(versions.published[-15:]) // DAY
    cadence = int(np.median(gaps)) if len(gaps) else 1
    # Weekly versions come a day or two early or late, and still belong to their week.
    slack = min(cadence, grid.unit) // 2

    def period(days: NDArray[np.datetime64]) -> Int[np.ndarray, " day"]:
        return periods - 1 - np.floor(((grid.today - days) / DAY + slack) / grid.unit).astype(int)

    span = periods - 1 - grid.ages(versions.date)
    age = np.maximum(period(versions.known) - span, 0)
    known = _accumulated(span, age, versions.change, periods, oldest + MARGIN + 1)
    issued = np.unique(period(versions.published))
    published = np.isin(np.arange(periods), issued)
    previous = issued[np.maximum(np.searchsorted(issued, np.arange(periods)) - 1, 0)]
    gap = np.arange(periods) - previous

    step = max(round(cadence / grid.unit), 1)
    by_weekday = grid.unit == 1 and step < 5
    ahead = np.arange(1, oldest + 1)
    if by_weekday:
        due = _usual_days(published)
        coming = due[(np.arange(periods)[:, None] + ahead) % 7]
        missed = due[np.arange(periods) % 7] & ~published & (gap > 0)
        # A version that follows a missed one holds two days' changes.
        so_far = np.cumsum(missed)
        regular = so_far == so_far[np.clip(previous, 0, None)]
    else:
        coming = np.broadcast_to(ahead % step == 0, (periods, oldest))
        regular = gap < 1.5 * step
        missed = published & ~regular
    telling = published & (gap > 0) & regular
    telling[0] = False

    before = np.zeros((periods, oldest + 1))
    before[1:, 1:] = known[:-1, :oldest]
    change = known[:, : oldest + 1] - before
    # A span's first appearance is no revision of it.
    appeared = np.full(periods + oldest, periods)
    recent = (span >= -oldest) & (span < periods)
    np.minimum.at(appeared, span[recent] + oldest, period(versions.known)[recent])
    spans = np.arange(periods)[:, None] - np.arange(oldest + 1)
    valid = telling[:, None] & (appeared[spans + oldest] <= previous[:, None]) & (before >= 0)
    valid[:, 0] = False
    changes = Changes(before * valid, np.maximum(change, 0) * valid, np.maximum(-change, 0) * valid)
    newest = np.argmax(appeared[spans + oldest] <= np.arange(periods)[:, None], axis=1)
    return Triangle(known, changes, published, coming, newest, by_weekday, int(missed.sum()))


def _accumulated(
    span: Int[np.ndarray, " change"],
    age: Int[np.ndarray, " change"],
    change: Float[np.ndarray, " change"],
    periods: int,
    width: int,
) -> Cells:
    kept = (span > -width) & (span < periods) & (age < width)
    cell = (span[kept] + width) * width + age[kept]
    by_span = np.bincount(cell, change[kept], (periods + width) * width).reshape(-1, width)
    ages = np.arange(width)
    return np.cumsum(by_span, axis=1, dtype=float)[np.arange(periods)[:, None] - ages + width, ages]


def _usual_days(published: Bool[np.ndarray, " period"]) -> Bool[np.ndarray, " 7"]:
    """For each period modulo 7, whether at least half of the last six weeks had a version."""
    recent = np.arange(max(int(np.argmax(published)), len(published) - 42), len(published))
    return 2 * np.bincount(recent % 7, published[recent], 7) >= np.bincount(recent % 7, minlength=7)
