"""Choosing the curve and its number of components from modes alone, before any sampling."""

from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float

from epijax.compilation import compiled
from epijax.compilation.calls import Procedure, whole
from epijax.curves import CurveChoice
from epijax.fitting.problem import Problem
from epijax.model.posterior import Posterior, grid
from epijax.sampling.geometry import laplace_draws
from epijax.sampling.mode import Mode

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
    days = grid(posterior.window)
    growth = jax.vmap(lambda z: posterior.curve(posterior.named(z)).growth(days))(z)
    falling, log_prior = (growth[:, -1] < 0).mean(), posterior.log_prior(posterior.named(z[0]))
    return _Outline(growth.mean(axis=0), growth.std(axis=0), falling, log_prior)


def first_mode(problem: Problem) -> Procedure[Mode[Posterior]]:
    """Of the model's curve. A choice starts from its spline, if it has one."""
    choice = problem.model.curve
    if isinstance(choice, CurveChoice) and choice.spline is None:
        return _best_mixture(problem, choice)
    return problem.mode()


def _best_mixture(problem: Problem, choice: CurveChoice) -> Procedure[Mode[Posterior]]:
    best, best_bic = None, np.inf
    for prior in choice.mixtures:
        mode = yield from problem.with_curve(prior).mode()
        bic = yield from _bic(mode, 4 * (prior.slots - prior.components))
        better = bic < best_bic
        if best and choice.criterion == "evidence":
            gain = mode.log_evidence - best.log_evidence
            # A third component that BIC does not support is too vague for Laplace's method.
            better = gain > -_CLEARLY_AGAINST if prior.components == 2 else gain > 0 and better
        if best and not better:
            return best
        best, best_bic = mode, bic
    return mode


def _bic(mode: Mode[Posterior], spare_parameters: int) -> Procedure[float]:
    posterior = mode.density
    log_prior = float((yield whole(_outline, posterior, mode.z[None])).log_prior)
    reports = sum(np.count_nonzero(one.span) for one in posterior.observations.reports.values())
    return (posterior.size - spare_parameters) * np.log(reports) + 2 * (mode.potential + log_prior)


def choose(
    spline: Mode[Posterior], problem: Problem, choice: CurveChoice
) -> Procedure[tuple[Mode[Posterior] | None, str]]:
    """The Weibull mixture if it describes the data as well as the spline does, or why not.

    The cheapest tests come first, so that most long series never compile a mixture.
    """
    if problem.observed[0].days > _LONGEST_WEIBULL:
        return None, "the series is longer than a year"
    if not problem.supported[-1]:
        return None, "too few recent counts to test a Weibull mixture's tail"
    rng = problem.rng("choice")
    flexible = yield whole(_outline, spline.density, laplace_draws(spline, 500, rng))
    if _waves(flexible) > _MOST_WAVES:
        return None, "the series has more than two waves"
    if flexible.falling < _SURELY_FALLING:
        return None, "a Weibull mixture must come down, and the counts may not be falling"
    mixture = yield from _best_mixture(problem, choice)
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
