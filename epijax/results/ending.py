"""The chance that an outbreak is over, where every case is known.

Each case has a gamma-distributed infectiousness, and so negative binomial offspring (Nishiura,
Miyamatsu and Mizumoto, "Objective determination of end of MERS outbreak"). A case that has had
offspring is likely to have more. Who infected whom is not known, and is drawn by Gibbs sampling.
"""

import bisect
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy import special

from epijax.results.sampled import Sampled

DECLARED = 0.95
_SWEEPS, _KEPT = 16, 8


class Ending(NamedTuple):
    over: float
    #: From the last date until that chance is `DECLARED`, if no case comes. It may have been.
    days: int


def ending_of(sampled: Sampled, rt: Float[np.ndarray, "draw day"]) -> Ending:
    main, sources = sampled.observations, sampled.posterior.parts["sources"]
    imports = sampled.model.imports
    seen = (main.owner >= 0) * (1.0 if main.share is None else main.share)
    cases = np.nan_to_num(main.rate)
    tables = sources.tables(sampled.posterior.parts["generation_interval"].probabilities)
    day = np.arange(main.days + len(tables[0]))
    return ending(
        cases + (main.columns[imports] if imports else 0),
        cases * (sources.introduced[: main.days] == 0),
        seen,
        sources.by_day(day[:, None], tables) * np.ones((len(day), 1)),
        rt,
        float(sampled.model.curve.offspring_dispersion),  # type: ignore[union-attr]
    )


def ending(
    cases: Float[np.ndarray, " day"],
    offspring: Float[np.ndarray, " day"],
    seen: Float[np.ndarray, " day"],
    intervals: Float[np.ndarray, "day+lag lag"],
    rt: Float[np.ndarray, "draw day"],
    dispersion: float,
) -> Ending:
    """`offspring` are the `cases` that earlier ones infected, and `seen` each day's share known.

    The last day's Rt holds on.
    """
    rng, (days, reach) = np.random.default_rng(0), (len(cases), intervals.shape[1])
    parents = np.flatnonzero(cases)
    # Cases long before the last have had all their offspring, and compete for none that matter.
    parents = parents[parents > parents[-1] - 2 * reach]
    lag = np.arange(len(intervals))[:, None] - parents
    weights = (
        np.take_along_axis(intervals, np.clip(lag, 0, reach - 1), 1) * (lag > 0) * (lag < reach)
    )
    rt, shape = np.pad(rt, ((0, 0), (0, reach)), "edge"), dispersion * cases[parents]
    seen = np.pad(seen, (0, reach))
    rate, left = dispersion + rt * seen @ weights, rt * (1 - seen)
    children = np.flatnonzero((offspring > 0) & (weights[:days].sum(axis=1) > 0))
    whole = np.floor(offspring[children] + rng.uniform(size=(len(rt), len(children)))).astype(int)
    infectiousness, had = np.broadcast_to(cases[parents], rate.shape), []
    for _ in range(_SWEEPS):
        chances = infectiousness[:, None] * weights[children] + 1e-300
        had.append(
            rng.multinomial(whole, chances / chances.sum(axis=-1, keepdims=True)).sum(axis=1)
        )
        infectiousness = rng.gamma(shape + had[-1]) / rate
    shapes = shape + np.array(had[-_KEPT:])

    def none_by(day: int) -> float:
        """The log of the chance that no case comes up to this day, over that up to the last."""
        due = left[:, : max(day + 1, days)] @ weights[: max(day + 1, days)] * (day >= days)
        due -= (rt * seen)[:, day + 1 :] @ weights[day + 1 :]
        return float(special.logsumexp(-(shapes * np.log1p(due / rate)).sum(axis=-1)))

    ever = none_by(len(intervals) - 1)
    over = float(np.exp(ever - none_by(days - 1)))
    # The chance rises with each day that passes, so bisection finds the first.
    later = range(parents[-1], len(intervals))
    first = bisect.bisect_left(later, np.log(DECLARED), key=lambda day: ever - none_by(day))
    return Ending(over, int(later[first]) - (days - 1))
