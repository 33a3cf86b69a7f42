"""A last report far above what the weeks before it lead one to expect. It needs no fit.

The test follows Farrington et al., "A statistical algorithm for the early detection of outbreaks
of infectious disease", with the last weeks as its baseline.
"""

import numpy as np
from scipy import special

from epijax.data import RegionCounts
from epijax.observations.screening import Screen
from epijax.observations.spans import Span, join_silences, pool_holidays, spans_of
from epijax.observations.trend import expected_of
from epijax.results.flags import Flag

_BASELINE_DAYS, _BASELINE_REPORTS, _FEWEST_REPORTS, _PATTERN_DAYS = 28, 8, 5, 56
#: It must be this many times what was expected, this many counts more, and this unlikely.
_FACTOR, _LEAST_EXCESS, _CHANCE = 2.0, 8, 5e-4
#: Values in any unit are scaled to this mean, at which counting noise is nothing.
_LARGE = 1e6


def alarm_flags(counts: RegionCounts, screen: Screen) -> list[Flag]:
    """Of one signal."""
    if len(counts.last) <= _FEWEST_REPORTS:
        return []
    counts = counts._take(slice(-2 * _PATTERN_DAYS, None))
    reports, is_level = spans_of(counts), counts.kind.is_level
    spans = [s for s in reports if not any(s.last >= a and s.first <= b for a, b in screen.exclude)]
    if not is_level:
        spans = pool_holidays(join_silences(spans, 0)[0], screen.holidays)[0]
    if len(spans) <= _FEWEST_REPORTS or spans[-1].last < reports[-1].last:
        return []
    first, last, found, withheld = np.array([span[:4] for span in spans]).T
    count = np.maximum(found + withheld / 2, 0)
    asked = last == last[-1]
    recent = (last >= first[-1] - _BASELINE_DAYS) | (last >= last[-1 - _BASELINE_REPORTS :][0])
    before, unit = recent & ~asked, 1.0
    if counts.kind.is_unit_free:
        if np.count_nonzero(count[before]) < _FEWEST_REPORTS:
            return []
        unit = count[before].mean() / _LARGE
    exposure = _exposure(counts, reports, spans)
    time = (first + last) / 2 - (first[-2] + last[-2]) / 2
    expected, error = expected_of(time, count / unit, exposure, before, asked, rising=True)
    ratio = found[-1] / unit / max(expected, 1e-9)
    if ratio < _FACTOR or found[-1] / unit - expected < _LEAST_EXCESS:
        return []
    gap = np.log(ratio) if counts.kind.is_unit_free else 2 * (np.sqrt(ratio) - 1)
    if special.stdtr(before.sum() - 2, -gap / error) > _CHANCE:
        return []
    text = (
        f"Unusually high: the last report of {counts.signal}, to {counts.last[-1]}, is "
        f"{_amount(found[-1])}, where about {_amount(expected * unit)} were expected. Find out "
        "whether it is an outbreak or a backlog. Rt will show it only if more reports bear it out."
    )
    return [Flag("unusually_high", text)]


def _amount(value: float) -> str:
    return f"{value:,.0f}" if value >= 3 else f"{value:.2g}"


def _exposure(counts: RegionCounts, reports: list[Span], spans: list[Span]) -> np.ndarray:
    """What each span's value is in proportion to: its weekdays, denominator and completeness."""
    exposure = np.ones(len(reports))
    if counts.completeness is not None and not counts.kind.is_unit_free:
        # The newest reports may have come sooner than usual.
        exposure = np.maximum(counts.completeness.share, 1e-3)
        exposure[-1] = max(exposure[-1], 0.5)
    if counts.per and not counts.kind.is_unit_free:
        exposure = exposure * np.nan_to_num(counts.columns[counts.per], nan=1.0)
    last, days = np.array([(span.last, span.days) for span in reports]).T
    if not counts.kind.is_level:
        exposure = exposure * days
        past = (days == 1) & (last < last[-1]) & (last >= last[-1] - _PATTERN_DAYS)
        if past.sum() >= 21:
            values, weekday = np.maximum(counts.count[past], 0), last[past] % 7
            usual = np.bincount(weekday, exposure[past], 7) * values.sum() / exposure[past].sum()
            weights = (np.bincount(weekday, values, 7) + 5) / (usual + 5)
            exposure *= np.where(days == 1, weights[last % 7], 1)
    return np.array([exposure[(last >= s.first) & (last <= s.last)].sum() for s in spans])
