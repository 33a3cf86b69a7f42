"""What is still to come under the reporting delay that a signal's versions show."""

import functools
from collections.abc import Sequence

import numpy as np

from epijax.data import RegionCounts
from epijax.data.region import DAY
from epijax.data.text import plural
from epijax.data.versions import Versions
from epijax.observations.delays.given import LEAST_SHARE
from epijax.observations.delays.ladder import Shares, shares
from epijax.observations.delays.level import levels
from epijax.observations.delays.pending import Pending, Record
from epijax.observations.delays.triangle import Changes, Grid, Triangle, triangle

DEFAULT_MAX_DELAY = 84
#: With this count in the last 8 weeks, a region learns from its own versions alone.
_ENOUGH, _RECENT_DAYS = 200, 56
_RECORD_DAYS = 140
#: The first nowcasts had next to nothing to learn from, and say little of today's.
_WARM_UP_DAYS = 10
#: The relative error of what is to come, until there are past errors to tell.
_DELAY_ERROR = 0.25


class Learner:
    """Learns the delay of each region's counts of one signal, and lends it to the sparse ones."""

    def __init__(self, regions: Sequence[RegionCounts], max_delay: int | None) -> None:
        self._regions = [
            (one, one.versions, Grid.of(one, one.versions.published[-1]))
            for one in regions
            if one.versions is not None and len(one.versions.published) > 1 and len(one.last)
        ]
        self._asked = max_delay
        self._max_delay = DEFAULT_MAX_DELAY if max_delay is None else max_delay
        # Older ages hold nothing, and would only take up memory.
        longest = max((_reach(one, versions) for one, versions, _ in self._regions), default=0)
        self._width = min(self._max_delay, max(longest, DEFAULT_MAX_DELAY))
        self._pooled = functools.cache(self._pool)

    def learn(self, counts: RegionCounts, versions: Versions) -> tuple[Pending | None, list[str]]:
        unknown = (
            f"There are too few versions of the {counts.signal} to learn their reporting delay, so "
            "the last counts are not corrected. Add versions, or give --reporting-delay."
        )
        if len(versions.published) < 2:
            return None, [unknown]
        grid = Grid.of(counts, versions.published[-1])
        oldest = grid.reaching(self._width)
        own = triangle(versions, grid, oldest)
        if own.published.sum() < 2:
            return None, [unknown]
        found = shares(own.changes, own, grid.unit, _origins(grid))
        notes = self._notes(counts, versions, own)
        evidence = own.changes.added.sum() + own.changes.removed.sum()
        if (size := _recent(counts, grid)) < _ENOUGH:
            lent, total, changed = self._pooled(grid)
            if total > 2 * size:
                part = size / _ENOUGH
                found = Shares(
                    *(part * a + (1 - part) * b for a, b in zip(found, lent, strict=True))
                )
                evidence = changed
                notes.append(
                    f"With {size:,.0f} {counts.signal} in the last 8 weeks, {1 - part:.0%} of the "
                    "reporting delay is borrowed from all regions together."
                )
        newest = int(grid.ages(counts.last)[-1])
        delay_error = np.sqrt(_DELAY_ERROR**2 + 1 / (evidence + 1))
        return _pending(own, found, grid, newest, delay_error), notes

    def _pool(self, grid: Grid) -> tuple[Shares, float, float]:
        """The shares of all regions on this grid together, their recent count and their changes."""
        alike = [(one, versions) for one, versions, other in self._regions if other == grid]
        oldest = grid.reaching(self._width)
        total: np.ndarray | int = sum(
            np.array(triangle(versions, grid, oldest).changes) for _, versions in alike
        )
        fullest = max((versions for _, versions in alike), key=lambda one: len(one.published))
        changes = Changes(*np.asarray(total))
        found = shares(changes, triangle(fullest, grid, oldest), grid.unit, _origins(grid))
        recent = sum(_recent(one, grid) for one, _ in alike)
        return found, recent, float(changes.added.sum() + changes.removed.sum())

    def _notes(self, counts: RegionCounts, versions: Versions, own: Triangle) -> list[str]:
        today, most = versions.published[-1], self._max_delay
        reach = _reach(counts, versions)
        delay = (versions.known - versions.date) // DAY
        # The history in a first version did not arrive late.
        revision = (versions.known > versions.published[0]) & (versions.change != 0)
        longest, number = int(delay[revision].max(initial=0)), f"{len(versions.published):,}"
        notes = [
            f"The last {counts.signal} are corrected for a reporting delay of up to "
            f"{plural(min(most, longest), 'day')}, learned from {number} versions."
            if own.changes.added.any() or own.changes.removed.any()
            else f"The {number} versions show no late reports of {counts.signal} to learn from."
        ]
        if reach < most and (self._asked is not None or reach < 2 * longest):
            notes.append(
                f"The data go back {plural(reach, 'day')}, less than the maximum delay of {most}. "
                "Reports that take longer cannot be seen, and are not allowed for."
            )
        # The oldest spans have had the longest to show their late reports.
        followed = versions.date >= versions.published[0] - most * DAY
        for wait in (2 * most, most):
            old = followed & (today - versions.date > wait * DAY)
            if (total := versions.change[old].sum()) > 0:
                late = old & revision & (delay > most)
                if abs(later := versions.change[late].sum() / total) >= 0.0005:
                    notes[0] += (
                        f" Later reports have {'added' if later > 0 else 'removed'} "
                        f"{abs(later):.1%} of older counts, and are not waited for."
                    )
                break
        if own.irregular:
            notes.append(
                f"The versions break their schedule {plural(own.irregular, 'time')}. What arrived "
                "after a break is counted, but the delay is not learned from it."
            )
        return notes


def _pending(own: Triangle, found: Shares, grid: Grid, newest: int, delay_error: float) -> Pending:
    origins, ages = found.known.shape
    known = own.known[-origins:]
    period, age = np.ogrid[:origins, :ages]
    # How long each past nowcast's span has been followed: to today, or to the maximum delay.
    since = np.minimum(origins - 1 - period, ages - 1 - age)

    # Daily versions may hold nothing yet of the last days. All of those is still to come, unless
    # the gap is longer than ever before, as when the user has cut the dates short.
    usual = own.newest[-_RECENT_DAYS : -max(newest, 1)].max(initial=0)
    unseen = newest if own.by_weekday and newest <= min(usual + 1, ages - 1) else 0
    if own.by_weekday:
        absent = age < np.r_[own.newest[-origins:-1], unseen][:, None]
        by_today = np.where(age + since < newest, 0, found.known[-1, age + since])
        blank = Shares(np.zeros(ages), np.zeros(ages), by_today, by_today)
        found = Shares(*(np.where(absent, *pair) for pair in zip(blank, found, strict=True)))

    share = np.maximum(found.known, LEAST_SHARE)
    level, error = levels(known, share, grid.unit == 1)
    changing = found.added + found.removed
    arrived = known[period + since, age + since] - known[:, :ages]
    first = np.argmax(own.published) + max(_WARM_UP_DAYS / grid.unit, 2)
    counted = (own.published & (np.arange(len(own.published)) >= first))[-origins:]
    record = Record(
        arrived - found.due * level, found.due_gross * level, changing * level, level, counted
    )
    added, removed = found.added[-1] * level[-1], found.removed[-1] * level[-1]
    return Pending(
        grid, share[-1], changing[-1], added, removed, error[-1], delay_error, record, unseen
    )


def _origins(grid: Grid) -> int:
    return max(int(_RECORD_DAYS / grid.unit), 12)


def _recent(counts: RegionCounts, grid: Grid) -> float:
    return max(float(counts.count[counts.last > grid.today - _RECENT_DAYS * DAY].sum()), 0.0)


def _reach(counts: RegionCounts, versions: Versions) -> int:
    """The longest delay that the data could show."""
    return int((versions.published[-1] - versions.date.min(initial=counts.last[0])) // DAY)
