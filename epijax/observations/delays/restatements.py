"""Keeping one-off restatements out of the learned delay.

A source that once redefines its counts changes every age at once. Taken as usual, those
changes would compound along the chain ladder.
"""

import numpy as np

from epijax.observations.delays.triangle import Cells, Changes

#: A change is ordinary up to this multiple of a high quantile of its age's rates, plus a few.
_MULTIPLE, _FEW = 2.0, 5.0
_QUANTILE, _QUANTILE_OF_WEEKDAY = 0.7, 0.9
#: The share of a count beyond which a restatement makes it no more uncertain.
_MOST_CHURN = 0.03


def without_restatements(changes: Changes, by_weekday: bool) -> Changes:
    """The changes without their outliers.

    Where counts are revised both ways, a little of each outlier stays as an addition and a
    removal that cancel: it widens the bands, and does not move them.
    """
    before, added, removed = changes
    seen = (before + added) > 0
    up, down = (np.minimum(x, _limit(x, before, seen, by_weekday)) for x in (added, removed))
    churn = np.minimum(added - up + removed - down, _MOST_CHURN * before)
    if not by_weekday:
        # Weekly versions are too few to have shown all that can befall the newest counts.
        churn += _MOST_CHURN * before / np.maximum(np.cumsum(seen, axis=1), 1) ** 2
    churn *= removed.any() / 2
    return Changes(before, up + churn, down + churn)


def _limit(change: Cells, before: Cells, seen: np.ndarray, by_weekday: bool) -> Cells:
    cycle, level = (7, _QUANTILE_OF_WEEKDAY) if by_weekday else (1, _QUANTILE)
    rates = np.where(seen, change / (before + 1), np.inf)
    usual = np.empty_like(rates)
    for day in range(cycle):
        rank = (level * np.maximum(seen[day::cycle].sum(axis=0) - 1, 0)).astype(int)
        usual[day::cycle] = np.take_along_axis(np.sort(rates[day::cycle], axis=0), rank[None], 0)
    return _MULTIPLE * usual * (before + 1) + _FEW
