"""Choosing the curve and its number of components from modes alone, before any sampling."""

from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float

from epijax.compilation import compiled
from epijax.compilation.calls import Procedure, whole
from epijax.curves import CurvePrior, ErfPrior, PaperWeibullPrior, SigmoidPrior, WeibullPrior
from epijax.fitting.problem import Problem
from epijax.model.posterior import Posterior, grid
from epijax.results.flags import supported_days
from epijax.sampling.geometry import laplace_draws
from epijax.sampling.mode import Mode

_PRIORS: dict[str, CurvePrior] = {"sigmoid": SigmoidPrior(), "erf": ErfPrior()}
_LONGEST_WEIBULL = 365
_MOST_WAVES = 2
# A mixture's band is narrow, so it needs a log Bayes factor of _CLEAR over the spline. However
# well it fits the bulk, its recent growth must lie within _NEAR of the spline's deviations.
_CLEAR, _NEAR = 3.0, 1.0
_SURELY_FALLING = 0.975
_LAST_DAYS = 21
# Dropping a second component that is really there makes the bands far too narrow, and keeping an
# idle one costs little. So it takes a log Bayes factor of this much to drop it.
_CLEARLY_AGAINST = 2.0


class _Outline(NamedTuple):
    """Of some draws: their growth on the window's grid, and the first one's log prior density."""

    growth: Float[Array, " grid"]
    spread: Float[Array, " grid"]
    #: The share that fall on the last day.
    falling: Float[Array, ""]
    log_prior: Float[Array, ""]


@compiled
def _outline(posterior: Posterior, z: Float[Array, "draw size"]) -> _Outline:
    growth = jax.vmap(lambda z: posterior.parts(z)[0].growth(grid(posterior.window)))(z)
    falling = (growth[:, -1] < 0).mean()
    return _Outline(growth.mean(axis=0), growth.std(axis=0), falling, posterior.parts(z[0])[2])


def named_mode(problem: Problem, rng: np.random.Generator) -> Procedure[Mode]:
    """The mode of the curve that the settings name. "auto" starts from the spline."""
    curve, paper = problem.settings.curve, problem.settings.paper
    if isinstance(curve, CurvePrior):
        return problem.mode(curve, rng)
    if curve == "weibull" or (curve == "auto" and paper):
        return best_mixture(problem, 2 if paper else 3, rng)
    return problem.mode(_PRIORS.get(curve, problem.spline), rng)


def best_mixture(problem: Problem, most: int, rng: np.random.Generator) -> Procedure[Mode]:
    """The Weibull mixture of up to `most` components that the settings' criterion prefers."""
    settings = problem.settings
    family = PaperWeibullPrior if settings.paper else WeibullPrior

    def scored(count: int) -> Procedure[tuple[Mode, float]]:
        # One and two components, the usual answers, share a compiled graph.
        mode = yield from problem.mode(family(count, slots=max(2, count)), rng)
        return mode, (yield from _bic(mode, 4 * count))

    best, best_bic = yield from scored(settings.components or 1)
    for count in () if settings.components else range(2, most + 1):
        mode, bic = yield from scored(count)
        better = bic < best_bic
        if settings.criterion == "evidence":
            gain = mode.log_evidence - best.log_evidence
            # A third component that BIC does not support is too vague for Laplace's method.
            better = gain > -_CLEARLY_AGAINST if count == 2 else gain > 0 and better
        if not better:
            break
        best, best_bic = mode, bic
    return best


def _bic(mode: Mode, curve_parameters: int) -> Procedure[float]:
    posterior = mode.density
    log_likelihood = -mode.potential - float(
        (yield whole(_outline, posterior, mode.z[None])).log_prior
    )
    parameters = curve_parameters + posterior.size - posterior.curve_size
    reports = sum(np.count_nonzero(signal.reports.span) for signal in posterior.signals)
    return parameters * np.log(reports) - 2 * log_likelihood


def choose(
    spline: Mode, problem: Problem, rng: np.random.Generator
) -> Procedure[tuple[Mode | None, str]]:
    """The Weibull mixture if it describes the data as well as the spline does, or why not.

    The cheapest tests come first, so that most long series never compile a mixture.
    """
    if problem.lags:
        return None, "the default with lags"
    if problem.observed[0].days > _LONGEST_WEIBULL:
        return None, "the series is longer than a year"
    if not supported_days(problem.observed, [0])[-1]:
        return None, "too few recent counts to test a Weibull mixture's tail"
    flexible = yield whole(_outline, spline.density, laplace_draws(spline, 500, rng))
    if _waves(flexible) > _MOST_WAVES:
        return None, "the series has more than two waves"
    if flexible.falling < _SURELY_FALLING:
        return None, "a Weibull mixture must come down, and the counts may not be falling"
    mixture = yield from best_mixture(problem, _MOST_WAVES, rng)
    advantage = mixture.log_evidence - spline.log_evidence
    if advantage < _CLEAR:
        return None, "a Weibull mixture does not describe the data clearly better"
    days = grid(spline.density.window)
    recent = days > days[-1] - _LAST_DAYS
    rigid = yield whole(_outline, mixture.density, mixture.z[None])
    if np.any(recent & (np.abs(rigid.growth - flexible.growth) > _NEAR * flexible.spread)):
        return None, "a Weibull mixture misses the last weeks"
    return mixture, "it describes the data, the last weeks included"


def _waves(outline: _Outline) -> int:
    """One, and another for each clear rise that follows a clear fall."""
    rising = outline.growth[np.abs(outline.growth) > 2 * outline.spread] > 0
    return 1 + int(np.sum(rising[1:] & ~rising[:-1]))
