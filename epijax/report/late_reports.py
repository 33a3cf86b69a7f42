"""The chart of a region's last counts: as reported so far, and as expected once complete."""

import numpy as np

from epijax.data import RegionCounts
from epijax.data.versions import Completeness
from epijax.observations.delays.level import completed
from epijax.report.charts import as_reported
from epijax.report.layers import Axis, Band, Chart, Dots, days, extent
from epijax.report.palette import BLUE, INK
from epijax.report.variables import unit
from epijax.results import RegionFit
from epijax.results.still_to_come import still_to_come, weight_of_curve

_DAYS, _LEAST_SPANS, _DRAWS = 42, 8, 2000
#: Smaller corrections would not show.
_VISIBLE = 0.01
_BAND_90 = np.array([-1.645, 0.0, 1.645])


def late_reports(region: RegionFit) -> list[Chart]:
    """A chart for each signal whose last reports are incomplete: late, or with sites absent."""
    return [
        as_reported(_chart(one, one.completeness, region), one, True)
        for one in region.counts.signals.values()
        if one.completeness and np.any(abs(one.completeness.share[_shown(one)] - 1) > _VISIBLE)
    ]


def _shown(counts: RegionCounts) -> slice:
    last = days(counts.last)
    return slice(-max(int(np.sum(last > last[-1:] - _DAYS)), _LEAST_SPANS), None)


def _chart(counts: RegionCounts, done: Completeness, region: RegionFit) -> Chart:
    first, last, shown = days(counts.first), days(counts.last), _shown(counts)
    x, length = ((first + last) / 2)[shown], (last - first + 1)[shown]
    mean, sd = (values[shown] for values in completed(counts))
    reported = counts.count[shown]
    spanned = length
    if counts.kind.is_level:
        mean, length = reported / done.share[shown], np.ones(len(x))
        sd = mean * done.spread[shown]
    floor = np.where(mean >= reported, reported, 0)
    band = np.maximum(mean[:, None] + sd[:, None] * _BAND_90, floor[:, None]) / length[:, None]
    # As in a nowcast, the week that ends on each span says whether enough is in.
    week = max(round(7 / spanned[-1]), 1)
    share = np.convolve(np.pad(done.share, (week - 1, 0), "edge"), np.ones(week) / week, "valid")
    weight = weight_of_curve(share[shown])[:, None] * (counts.signal == region.signal)
    rng = np.random.default_rng(0)
    if weight.any() and (more := still_to_come(region, len(x), _DRAWS, rng)) is not None:
        curve = np.quantile(reported + more, [0.05, 0.5, 0.95], axis=0).T / length[:, None]
        band = weight * curve + (1 - weight) * band
    low, high = extent(0, band, reported / length)
    return Chart(
        f"The last {counts.signal}: reported, and expected once complete",
        Axis("", x[0] - spanned[0] / 2, x[-1] + spanned[-1] / 2, "date"),
        Axis(unit(counts.signal, counts.kind), low, 1.05 * high),
        [
            Band(x, band, BLUE, "Expected, with 90% band"),
            Dots(x, reported / length, INK, "Reported"),
        ],
    )
