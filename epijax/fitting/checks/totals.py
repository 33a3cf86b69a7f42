"""Squaring a fitted curve with the reported total, which is what sets the susceptible share."""

import numpy as np
from jaxtyping import Float

from epijax.model.predictive import Predictive
from epijax.observations.screened import Screened
from epijax.observations.spans import Span
from epijax.results.flags import Flag, lump_flags

_TOLERANCE = 0.1
# Past this factor the reports and the curve are not measuring the same thing.
_LARGEST_FACTOR = 4.0
# A report in a wide regime is named if it is off by this many days' counts.
_NAMED_DAYS, _LEAST_NAMED = 2.0, 20


def _gap(observations: Screened, expected: float) -> tuple[float, str]:
    reported = observations.middle.sum()
    gap = (expected - reported) / max(observations.before + reported, 1)
    return gap, (
        f"Fitted cumulative {observations.signal} were {abs(gap):.0%} "
        f"{'above' if gap > 0 else 'below'} the reported ones (backlogs, revisions or misfit)"
    )


def match_level(observations: Screened, found: Predictive) -> tuple[float, list[Flag]]:
    """The papers' way: the one factor that brings the curve's total to the reported one."""
    expected = float(np.median(found.mean.sum(axis=1)))
    factor, (gap, said) = observations.count.sum() / expected, _gap(observations, expected)
    if not 1 / _LARGEST_FACTOR <= factor <= _LARGEST_FACTOR:
        text = f"{said}, too far to rescale: distrust the level and the compartments."
        return 1.0, [Flag("total_mismatch", text)]
    text = f"{said}; the level was multiplied by {factor:.2f} to match."
    return factor, [Flag("total_mismatch", text)] * bool(abs(gap) > _TOLERANCE)


def not_in_curve(
    observations: Screened, found: Predictive
) -> tuple[Float[np.ndarray, " day"], list[Flag]]:
    """By day, what was reported less what the curve holds, leaving out the day-to-day scatter.

    Lumps, revisions and reports in a wide regime count on their own dates. What is left of the
    difference is spread in proportion to the curve.
    """
    daily, mean = np.median(found.daily, axis=0), np.median(found.mean, axis=0)
    room = 0 if observations.withheld is None else observations.withheld
    residual = np.clip(mean, observations.count, observations.count + room) - mean
    wide = 1 - found.smoothed[..., 0].mean(axis=0)
    first, last = observations.bounds
    extra = np.bincount(last, wide * residual, observations.days)
    fitted = daily * (observations.owner >= 0)
    extra += ((1 - wide) * residual).sum() * fitted / max(fitted.sum(), 1e-300)
    origin, lumps = observations.origin, []
    for span in observations.aside:
        expected = daily[span.first - origin : span.last - origin + 1].sum()
        extra[span.last - origin] += span.total - expected
        lumps.append((span, expected))
    large = residual > np.maximum(_NAMED_DAYS * mean / observations.span, _LEAST_NAMED)
    for index in np.flatnonzero(large & (wide > 0.9) & (residual > mean)):
        span = Span(origin + first[index], int(origin + last[index]), observations.count[index])
        lumps.append((span, mean[index]))
    flags = lump_flags(observations.signal, lumps)
    gap, said = _gap(observations, observations.middle.sum() - residual.sum())
    if abs(gap) > _TOLERANCE and abs(residual.sum()) > 3 * np.sqrt(mean.sum()):
        text = f"{said}. The totals and the compartments follow the reports."
        flags.append(Flag("total_mismatch", text))
    return extra, flags
