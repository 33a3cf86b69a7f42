"""The chart of a region's last counts: as reported so far, and as expected once complete."""

import numpy as np

from epijax.data import RegionCounts
from epijax.observations.delays.level import completed
from epijax.report.layers import Axis, Band, Chart, Dots, days, extent
from epijax.report.palette import BLUE, INK

_DAYS, _LEAST_SPANS = 42, 8
#: Smaller corrections would not show.
_VISIBLE = 0.01
_BAND_90 = np.array([-1.645, 0.0, 1.645])


def late_reports(counts: RegionCounts) -> list[Chart]:
    """A chart for each signal whose last counts are still coming in."""
    return [
        _chart(one)
        for one in counts.signals.values()
        if one.completeness is not None and np.any(abs(one.completeness.share - 1) > _VISIBLE)
    ]


def _chart(counts: RegionCounts) -> Chart:
    first, last = days(counts.first), days(counts.last)
    shown = slice(-max(int(np.sum(last > last[-1] - _DAYS)), _LEAST_SPANS), None)
    x, length = ((first + last) / 2)[shown], (last - first + 1)[shown]
    mean, sd = (values[shown] for values in completed(counts))
    reported = counts.count[shown]
    floor = np.where(mean >= reported, reported, 0)
    band = np.maximum(mean[:, None] + sd[:, None] * _BAND_90, floor[:, None]) / length[:, None]
    low, high = extent(0, band, reported / length)
    return Chart(
        f"The last {counts.signal}: reported, and expected once complete",
        Axis("", x[0] - length[0] / 2, x[-1] + length[-1] / 2, "date"),
        Axis(f"{counts.signal} a day", low, 1.05 * high),
        [
            Band(x, band, BLUE, "Expected, with 90% band"),
            Dots(x, reported / length, INK, "Reported so far"),
        ],
    )
