"""The days on which enough was reported to support an Rt."""

import numpy as np
from numpy.typing import NDArray

from epijax.observations.screened import Screened

# Ten counts over four weeks leave Rt uncertain by about 0.3 either way.
_SUPPORT_COUNT, _SUPPORT_DAYS = 10, 14
# What one value above 0 is worth, in counts, where its size does not say.
_MEASUREMENT = 5.0


def evidence(one: Screened) -> NDArray[np.float64]:
    """By report, in counts."""
    return np.where(one.count > 0, _MEASUREMENT, 0) if one.unit_free else np.maximum(one.middle, 0)


def supported_days(
    observed: list[Screened], leads: list[int], known: bool = False
) -> NDArray[np.bool_]:
    """Whether enough was reported within a fortnight of each day, and its lag, to support an Rt.

    Cases that are all `known` support it throughout, as their zeros are evidence too.
    """
    if known:
        return np.ones(observed[0].days, bool)
    days = np.arange(observed[0].days)
    nearby = np.zeros(len(days))
    for one, lead in zip(observed, leads, strict=True):
        # One backlog dump among zeros says nothing of growth.
        rate = np.clip(np.nan_to_num(one.rate), 0, 1 + 10 * one.rough)
        if one.unit_free:
            rate = np.append(evidence(one) / one.span, 0)[one.owner]
        sums = np.convolve(rate, np.ones(2 * _SUPPORT_DAYS + 1))[_SUPPORT_DAYS:-_SUPPORT_DAYS]
        nearby += sums[np.minimum(days + lead, days[-1])]
    return nearby >= _SUPPORT_COUNT - 1e-9
