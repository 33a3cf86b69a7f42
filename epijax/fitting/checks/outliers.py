"""What was reported and the curve does not hold. The susceptible share needs it all the same."""

import numpy as np
from jaxtyping import Float

from epijax.observations.lumps import LEAST_EXCESS, is_lump
from epijax.observations.screened import Screened
from epijax.observations.spans import Span
from epijax.results.flags import Flag
from epijax.results.predictive import Predictive

_TOLERANCE = 0.1
# Past this factor the reports and the curve are not measuring the same thing.
_LARGEST_FACTOR = 4.0
_LUMPS_NAMED = 3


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
    observations: Screened, found: Predictive, alarming: bool = False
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
        if not any(span.last in one.days for one in observations.events):
            lumps.append((span, expected))
    for index in np.flatnonzero((wide > 0.9) & is_lump(mean + residual, mean)):
        span = Span(origin + first[index], int(origin + last[index]), observations.count[index])
        lumps.append((span, mean[index]))
    newest = max([origin + last[-1], *(span.last for span in observations.aside)])
    lumps = [lump for lump in lumps if not (alarming and lump[0].last == newest)]
    flags = _lump_flags(observations.signal, lumps)
    gap, said = _gap(observations, observations.middle.sum() - residual.sum())
    if abs(gap) > _TOLERANCE and abs(residual.sum()) > 3 * np.sqrt(mean.sum()):
        text = f"{said}. The totals and the compartments follow the reports."
        flags.append(Flag("total_mismatch", text))
    return extra, flags


def _lump_flags(signal: str, lumps: list[tuple[Span, float]]) -> list[Flag]:
    """Name reports that the curve does not hold, given each with the count expected of it."""
    ranked = sorted(lumps, key=lambda lump: -abs(lump[0].total - lump[1]))
    if not ranked:
        return []
    named = [
        f"{span.total:,.0f} on {np.datetime64(span.last, 'D')}, "
        f"{abs(span.total - expected):,.0f} "
        f"{'more' if span.total > expected else 'fewer'} than expected"
        for span, expected in sorted(ranked[:_LUMPS_NAMED])
    ]
    if more := len(ranked[_LUMPS_NAMED:]):
        named.append(f"and {more} smaller")
    text = (
        f"Lumps or revisions of {signal}: {'; '.join(named)}. They count in the totals and the "
        "compartments, but not in the daily curve or Rt. To leave a report out, use --exclude."
    )
    largest, expected = ranked[0]
    return [
        Flag("lump" if abs(largest.total - expected) > max(LEAST_EXCESS, expected) else "", text)
    ]
