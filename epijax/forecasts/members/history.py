"""A region's past as every member reads it: ordinary reports, screened as a fit screens them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Float

from epijax.data import RegionCounts
from epijax.data.region import DAY
from epijax.forecasts.units import as_sums, days_of, denominators, unit_of
from epijax.observations.calendar import holidays_in
from epijax.observations.lumps import set_aside
from epijax.observations.spans import Span, join_silences, pool_holidays, spans_of

_PATTERN_WEEKS = 8
# A week, or a report, is scaled up to the whole if this share of it is known.
_LEAST_SHARE = 0.3
# A longer report says nothing of the change from one week to the next.
LONGEST_REPORT = 14

Days: TypeAlias = Float[np.ndarray, " day"]


class Weeks(NamedTuple):
    """Weeks that end on `end`, whatever its weekday."""

    end: np.datetime64
    #: NaN where too little of a week is known.
    weekly: Float[np.ndarray, " week"]
    #: The share of a week that is usually reported on each day after `end`.
    weekdays: Float[np.ndarray, "7"]
    #: The standard deviation of the last week's log, where its counts are still coming in.
    log_sd: float
    #: What one of the `weekly` events is in the signal's own unit.
    unit: float = 1.0


class History(NamedTuple):
    """One signal by day, from its first report's first day. Days that say nothing are NaN.

    Its events are those of the whole region, at the denominator that a forecast holds.
    """

    counts: RegionCounts
    #: With a catch-up spread over the days that it covers; and on the day that it was reported.
    events: Days
    reported: Days
    #: The standard deviation of the log of each day's completeness.
    log_sds: Days
    #: Whether the counts fell abruptly to 0, and have stayed there too long to be only late.
    stopped: bool = False
    others: tuple["History", ...] = ()

    @property
    def unit(self) -> float:
        return unit_of(self.counts)

    def weeks(self, end: np.datetime64 | None = None) -> Weeks | None:
        """By default up to the last ordinary report. None if there is none by then."""
        known = np.flatnonzero(np.isfinite(self.events))
        if not len(known):
            return None
        first = self.counts.first[0]
        end = first + known[-1] * DAY if end is None else end
        if (length := int((end - first) // DAY) + 1) <= known[0]:
            return None
        events, reported, log_sds = (
            _in_weeks(days, length) for days in (self.events, self.reported, self.log_sds)
        )
        seen = (_weekday_shares(events) * np.isfinite(events)).sum(axis=1)
        weekly = np.nansum(events, axis=1) / np.where(seen >= _LEAST_SHARE, seen, np.nan)
        log_sd = np.nansum(events[-1] * log_sds[-1]) / max(np.nansum(events[-1]), 1)
        return Weeks(end, weekly, _weekday_shares(reported)[-1], float(log_sd), self.unit)


def without(counts: RegionCounts, stretches: Sequence[tuple[str, str]]) -> RegionCounts:
    """Less the reports, of every signal, that touch these first and last dates."""
    kept = np.ones(len(counts.last), bool)
    for first, last in stretches:
        kept &= (counts.last < np.datetime64(first)) | (counts.first > np.datetime64(last))
    others = tuple(without(other, stretches) for other in counts.others)
    return counts if not stretches else replace(counts._take(kept), others=others)


def history_of(counts: RegionCounts, country: str | None = None) -> History:
    """Without lumps, revisions, silence and holidays, and with what is still to come in."""
    others = tuple(history_of(other, country) for other in counts.others)
    if not len(counts.last):
        return History(counts, np.zeros(0), np.zeros(0), np.zeros(0), others=others)
    if counts.kind.is_level:
        return _of_level(counts)._replace(others=others)
    every = spans_of(counts)
    start, days = every[0].first, every[-1].last - every[0].first + 1
    spans, silences = join_silences([s for s in every if s.days <= LONGEST_REPORT], start)
    spans = pool_holidays(set_aside(spans)[0], holidays_in(counts, country))[0]
    owner, report = _owners(spans, start, days), _owners(every, start, days)
    share, log_sds = np.ones(days), np.zeros(days)
    if counts.completeness is not None:
        share, log_sds = counts.completeness.share[report], counts.completeness.spread[report]
    per, held = denominators(counts, counts.first[0] + np.arange(days))
    events = _spread(spans, owner, start, share * (per / held))
    events[share < _LEAST_SHARE] = np.nan
    rates = np.maximum([span.rate for span in every], 0)[report] / np.maximum(share, _LEAST_SHARE)
    # A catch-up that stands for several weeks would swamp the weekday pattern.
    ordinary = np.isfinite(events) & (np.array([*(s.days for s in spans), 0])[owner] <= 7)
    stopped = silences.at_end > 0 and not silences.unobserved
    return History(counts, events, np.where(ordinary, rates, np.nan), log_sds, stopped, others)


def _of_level(counts: RegionCounts) -> History:
    """Nothing of a level is put off and caught up. A line joins samples that are near enough."""
    days = np.arange(counts.first[0], counts.last[-1] + DAY)
    # In logs, a step from an exact 0 to the last digit would be an outbreak.
    sums = as_sums(counts, unrounded=True)
    share, log_sds = np.ones(len(sums.last)), np.zeros(len(sums.last))
    if sums.completeness is not None:
        share, log_sds = sums.completeness.share, sums.completeness.spread
    events, errors = np.full(len(days), np.nan), np.zeros(len(days))
    if (kept := (share >= _LEAST_SHARE) & (days_of(sums) <= LONGEST_REPORT)).any():
        per, held = denominators(counts, sums.last)
        values = sums.count / days_of(sums) / np.maximum(share, _LEAST_SHARE) * held / per
        ends = (np.stack([sums.first, sums.last], axis=1)[kept].ravel() - days[0]) // DAY
        day = np.arange(len(days))
        events, errors = (
            np.interp(day, ends, np.repeat(each[kept], 2), np.nan, np.nan)
            for each in (values / unit_of(counts), log_sds)
        )
        gaps = np.diff(np.r_[ends[0], ends, ends[-1]])[np.searchsorted(ends, day)]
        events[(gaps > LONGEST_REPORT) & ~np.isin(day, ends)] = np.nan
    return History(counts, events, events, errors)


def _owners(spans: list[Span], start: int, days: int) -> np.ndarray:
    owner = np.full(days, -1)
    for index, span in enumerate(spans):
        owner[span.first - start : span.last - start + 1] = index
    return owner


def _spread(spans: list[Span], owner: np.ndarray, start: int, share: Days) -> Days:
    """Each span's complete count over its days, along the trend from one span to the next."""
    if not spans:
        return np.full(len(owner), np.nan)
    middle, rate, days = np.array([((s.first + s.last) / 2, s.rate, s.days) for s in spans]).T
    shape = np.exp(np.interp(start + np.arange(len(owner)), middle, np.log(rate + 0.1)))
    seen = np.bincount(owner + 1, shape * np.maximum(share, 1e-6), len(spans) + 1)[1:]
    return np.where(owner >= 0, shape * (rate * days / seen)[owner], np.nan)


def _in_weeks(daily: Days, length: int) -> Float[np.ndarray, "week 7"]:
    padding = (-length % 7, max(length - len(daily), 0))
    return np.pad(daily[:length], padding, constant_values=np.nan).reshape(-1, 7)


def _weekday_shares(grid: Float[np.ndarray, "week 7"]) -> Float[np.ndarray, "week 7"]:
    """Each week's pattern, from the whole weeks up to it. One count a day evens out sparse ones."""
    sums = np.cumsum(np.where(np.isfinite(grid).all(axis=1, keepdims=True), grid, 0), axis=0)
    recent = sums - np.pad(sums, ((_PATTERN_WEEKS, 0), (0, 0)))[: len(sums)] + 1
    return recent / recent.sum(axis=1, keepdims=True)
