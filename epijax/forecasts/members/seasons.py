"""The member that knows the season: what followed the like weeks of past seasons, of any system.

See Ray et al., "Flusion: integrating multiple data sources for accurate influenza predictions".
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from epijax.data.region import DAY
from epijax.forecasts.archives import Archive
from epijax.forecasts.members.examples import Panel, bridged, earlier, rolling_mean
from epijax.forecasts.members.learners import Forest

YEAR_WEEKS, _YEAR_DAYS = 52, 365.25
_CHANGES, _NOISE_WEEKS, _CUSHION = 4, 8, 0.01
# A place's unit is this quantile of its weeks; and an archive's floor that of its last year's.
_TOP, _FLOOR = 0.95, 0.1
_EXAMPLES_OF_EACH, _LEAF, _INPUTS_TRIED = 12_000, 10, 0.2
# A split tries few inputs, and the time of year should be among them more often than the others.
_CALENDAR_WEIGHT = 5
# A year's values have a season if their mean on the calendar's circle is this far from its centre.
_SEASONAL = 0.3
# Like weeks were mostly on their way up or down, but a plateau tends to last. On one, this share of
# the first weeks' median change is held back; half as much if two weeks moved this much in logs.
_HELD, _HELD_WEEKS, _PLATEAU = 0.75, 4, 0.2
# A path's distance from its past season fades over this many weeks. It does so slowly at first, or
# every high path would peak just where the two are joined.
_FADING_WEEKS = 10


class _Past(NamedTuple):
    """One system's places, on the calendar of the data."""

    weekly: Panel
    #: Years since a season began, whose whole part numbers the seasons.
    year: Float[np.ndarray, " week"]
    #: What each week's values, and those before and after it, are measured against.
    top: Panel

    def level(self, weeks_back: int = 0) -> Panel:
        return _root(earlier(self.weekly, weeks_back) / self.top)

    @property
    def record(self) -> Panel:
        """Of the season so far."""
        return pd.DataFrame(self.weekly.T).groupby(np.floor(self.year)).cummax().to_numpy().T


class Seasons(NamedTuple):
    forest: Forest
    #: Of each region today: its unit, its level, and the change that momentum leads to.
    top: Float[np.ndarray, " region"]
    level: Float[np.ndarray, " region"]
    expected: Float[np.ndarray, "region horizon"]
    #: How flat the last two weeks of all regions have been, from 0 to 1.
    flatness: float
    errors: Float[np.ndarray, "example horizon"]
    #: The level in each week of the year after an example; NaN where it is not known.
    onward: Float[np.ndarray, "example week"]
    #: A day on which a season began, from 1970-01-01.
    start: float
    #: Of each place's whole seasons: the days to the peak, and its size over the place's unit.
    #: With under a year of data no usual size is known, and that is NaN.
    peaks: Float[np.ndarray, "season 2"]
    notes: tuple[str, ...]

    def paths(
        self, region: int, draws: int, rng: np.random.Generator
    ) -> Float[np.ndarray, "draw horizon"]:
        change = self.expected[region] + self.errors[self.forest.like(region, draws, rng)]
        held = np.minimum(np.arange(change.shape[1]), _HELD_WEEKS - 1)
        change -= _HELD * self.flatness * np.median(change, axis=0)[held]
        return _value(self.level[region] + change) * self.top[region]

    def continued(
        self,
        region: int,
        last: Float[np.ndarray, " draw"],
        ahead: int,
        weeks: int,
        rng: np.random.Generator,
    ) -> Float[np.ndarray, "draw week"]:
        """The `weeks` after paths that are at `last`, `ahead` weeks from the region's last report.

        Each takes the course of a like past season that then ranked as it does.
        """
        columns = np.minimum(np.arange(ahead - 1, ahead + weeks), YEAR_WEEKS - 1)
        like = self.forest.like(region, 4 * len(last), rng)
        # Those of the season under way have not run their course.
        known = np.isfinite(self.onward[like][:, columns]).mean(axis=1)
        like = rng.choice(like[known >= min(np.quantile(known, 0.75), 0.5)], len(last))
        course = pd.DataFrame(self.onward[like]).ffill(axis=1).to_numpy()[:, columns]
        order = np.argsort(self.errors[like, min(ahead, self.errors.shape[1]) - 1])
        course = course[order][np.argsort(np.argsort(last))]
        gap = _root(last / self.top[region]) - course[:, 0]
        level = course[:, 1:] + gap[:, None] * np.exp(
            -((np.arange(1, weeks + 1) / _FADING_WEEKS) ** 2)
        )
        return _value(level) * self.top[region]

    def around(self, day: np.datetime64) -> tuple[np.datetime64, np.datetime64]:
        """The first and the last day of its season."""
        first = day.astype(int) - (day.astype(int) - self.start) % _YEAR_DAYS
        return np.datetime64(int(np.ceil(first)), "D"), np.datetime64(int(first + _YEAR_DAYS), "D")


def seasons_of(
    own: Archive,
    now: Int[np.ndarray, " region"],
    others: Sequence[Archive],
    horizons: int,
    seed: int,
) -> Seasons:
    """`now` is the week of `own` from which each region is forecast."""
    has_year = np.median(np.isfinite(own.weekly).sum(axis=1)) >= YEAR_WEEKS
    # Symptoms have other causes too, which keep such a measure above 0 all year.
    others = [one._replace(weekly=_less_floor(bridged(one.weekly))) for one in others]
    others, start, notes = _aligned(own, others, has_year)
    pasts = [_past(own._replace(weekly=bridged(own.weekly)), start, has_year, 1.0)]
    pasts += [_past(one, start, has_year, 0.0) for one in others]
    rng, parts, today = np.random.default_rng(0), [], (np.arange(len(now)), now)
    for past in pasts:
        inputs, level = _inputs(past, past is pasts[0]), past.level()
        usable = np.isfinite([past.level(-step) for step in range(-1, horizons + 1)]).all(axis=0)
        place, week = rng.permutation(np.argwhere(usable))[:_EXAMPLES_OF_EACH].T
        padded = np.pad(past.weekly, ((0, 0), (0, YEAR_WEEKS)), constant_values=np.nan)
        after = padded[place[:, None], week[:, None] + np.arange(1, YEAR_WEEKS + 1)]
        onward = _root(after / past.top[place, week, None]).astype(np.float32)
        parts.append((inputs[place, week], onward, level[place, week]))
        if past is pasts[0]:
            current, stands = inputs[today], level[today]
    seen, onward, level = map(np.concatenate, zip(*parts, strict=True))
    change, momentum = onward[:, :horizons] - level[:, None], slice(2 * _CHANGES)
    slopes = np.linalg.lstsq(seen[:, momentum], change, rcond=None)[0]
    errors = change - seen[:, momentum] @ slopes
    evened = errors / np.sqrt(np.arange(horizons) + 1)
    return Seasons(
        Forest.of(seen, evened, current, _LEAF, _INPUTS_TRIED, seed),
        pasts[0].top[today],
        stands,
        current[:, momentum] @ slopes,
        _flatness(pasts[0].weekly[:, -3:]),
        errors,
        onward,
        start,
        np.concatenate([_peaks(past) for past in pasts]) * [1, 1 if has_year else np.nan],
        notes,
    )


def _flatness(last: Panel) -> float:
    total = last[np.isfinite(last).all(axis=1)].sum(axis=0)
    moved = np.abs(np.diff(np.log(total))).sum() if (total > 0).all() else np.inf
    return 1 / (1 + (moved / _PLATEAU) ** 2)


def _root(relative: np.ndarray) -> np.ndarray:
    return (relative + _CUSHION) ** 0.25


def _value(level: np.ndarray) -> np.ndarray:
    return np.maximum(np.maximum(level, 0) ** 4 - _CUSHION, 0)


def _less_floor(weekly: Panel) -> Panel:
    table = pd.DataFrame(weekly.T)
    floor = table.rolling(YEAR_WEEKS, min_periods=_NOISE_WEEKS).quantile(_FLOOR).bfill()
    return (table - floor).clip(lower=0).to_numpy().T


def _days(one: Archive) -> Int[np.ndarray, " week"]:
    return one.end.astype(int) - 7 * np.arange(one.weekly.shape[1])[::-1]


def _top(weekly: Panel) -> Float[np.ndarray, "place 1"]:
    return pd.DataFrame(weekly).quantile(_TOP, axis=1).to_numpy()[:, None]


def _phase(one: Archive) -> complex:
    """The mean of the values on the calendar's circle."""
    top = _top(one.weekly)
    weights = np.nansum(one.weekly / np.where(top > 0, top, np.nan), axis=0)
    return weights @ np.exp(2j * np.pi * _days(one) / _YEAR_DAYS) / max(weights.sum(), 1e-9)


def _aligned(
    own: Archive, others: list[Archive], has_year: bool
) -> tuple[list[Archive], float, tuple[str, ...]]:
    """Those of the other hemisphere half a year on; the day of the trough; and notes."""
    phase = _phase(own)
    reference = phase if not others or (has_year and abs(phase) > _SEASONAL) else _phase(others[0])
    notes, aligned = [], []
    for one in others:
        if (_phase(one) / reference).real < 0:
            notes.append(
                f"The seasons in {one.name} come half a year apart, and are moved by that."
            )
            one = one._replace(end=one.end + 7 * (YEAR_WEEKS // 2) * DAY)
        aligned.append(one)
    if not has_year:
        notes.append(
            "With under a year of data, their season is taken to come when history's does."
        )
    elif abs(phase) < _SEASONAL:
        notes.append("The data show little of a yearly season, so past ones may be a poor guide.")
    peak = np.angle(_phase(aligned[0]) if aligned else phase) / (2 * np.pi)
    return aligned, float((peak + 0.5) * _YEAR_DAYS), tuple(notes)


def _past(one: Archive, start: float, has_year: bool, cushion: float) -> _Past:
    top = _top(one.weekly) + cushion
    top = np.broadcast_to(np.where(top > 0, top, np.nan), one.weekly.shape)
    past = _Past(one.weekly, (_days(one) - start) / _YEAR_DAYS, top)
    # With under a year, the size of a usual season is not known, only that of this one so far.
    return past if has_year else past._replace(top=past.record + (cushion or _CUSHION * top))


def _inputs(past: _Past, is_own: bool) -> Float[np.ndarray, "place week input"]:
    """The last changes come first: the place's own, and then those of all places."""

    def common(values: Panel) -> Panel:
        return np.broadcast_to(pd.DataFrame(values).mean().to_numpy(), values.shape)

    level, *before = map(past.level, range(_CHANGES + 1))
    changes = list(-np.diff([level, *before], axis=0))
    state = [level, changes[0] + changes[1], sum(changes), level - _root(past.record / past.top)]
    noise = rolling_mean(np.abs(changes[0] - changes[1]), _NOISE_WEEKS)
    inputs = [*changes, *map(common, changes), *state, *map(common, state), noise, is_own]
    every = np.broadcast_arrays(*inputs, *[past.year % 1] * _CALENDAR_WEIGHT)
    return np.nan_to_num(np.stack(every, axis=-1, dtype=np.float32))


def _peaks(past: _Past) -> Float[np.ndarray, "season 2"]:
    found = [np.zeros((0, 2))]
    for season in np.unique(np.floor(past.year))[:-1]:
        weeks = np.floor(past.year) == season
        whole = np.isfinite(past.weekly[:, weeks]).sum(axis=1) >= YEAR_WEEKS // 2
        values = (past.weekly / np.maximum(_top(past.weekly), 1e-300))[whole][:, weeks]
        if whole.any():
            days = (past.year[weeks] % 1 * _YEAR_DAYS)[np.nanargmax(values, axis=1)]
            found.append(np.c_[days, np.nanmax(values, axis=1)])
    return np.concatenate(found)
