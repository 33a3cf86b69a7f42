"""Choosing the curve and its number of components from modes alone, before any sampling."""

import os
import numpy as np

from epijax.curves import PaperWeibullPrior, WeibullPrior
from epijax.inference.flags import supported_days
from epijax.inference.geometry import laplace_draws
from epijax.inference.mode import Mode, find_mode
from epijax.inference.model import Draws, Posterior, grid, unpack
from epijax.inference.observations import Observations
from epijax.inference.settings import Settings

_LONGEST_WEIBULL = 365
_MOST_WAVES = 2
# A Bayes factor of about 20: the spline must be clearly better to displace the mixture.
_EVIDENCE_MARGIN = 3.0
_LAST_DAYS = 21


def best_mixture(
    observations: Observations, settings: Settings, most: int, rng: np.random.Generator
) -> Mode:
    """The Weibull mixture of up to `most` components that the settings' criterion prefers."""
    family = PaperWeibullPrior if settings.paper else WeibullPrior
    counts = [settings.components] if settings.components else list(range(1, most + 1))
    rough = observations.rough()
    modes = []
    for count in counts:
        prior = family(count, slots=max(2, *counts))
        posterior = Posterior.of(prior, observations, settings.regimes, settings.paper)
        modes.append(find_mode(posterior, rough, rng))
    if settings.criterion == "evidence":
        return max(modes, key=lambda mode: mode.log_evidence)
    scores = [_bic(mode, 4 * count) for mode, count in zip(modes, counts, strict=True)]
    return modes[np.argmin(scores)]


def _bic(mode: Mode, curve_parameters: int) -> float:
    posterior = mode.posterior
    log_likelihood = -mode.potential - float(unpack(posterior, mode.z).log_prior)
    parameters = curve_parameters + posterior.noise_prior.size
    return parameters * np.log(np.count_nonzero(posterior.reports.span)) - 2 * log_likelihood


def choose(
    spline: Mode, observations: Observations, settings: Settings, rng: np.random.Generator
) -> tuple[Mode | None, str]:
    """The Weibull mixture if it describes the data as well as the spline does, or why not.

    The cheapest tests come first, so that most long series never compile a mixture.
    """
    if observations.days > _LONGEST_WEIBULL:
        return None, "the series is longer than a year"
    if not supported_days(observations)[-1]:
        return None, "too few recent deaths to test a Weibull mixture's tail"
    flexible = unpack(spline.posterior, laplace_draws(spline, 500, rng))
    if _waves(flexible) > _MOST_WAVES:
        return None, "the series has more than two waves"
    mixture = best_mixture(observations, settings, _MOST_WAVES, rng)
    if mixture.log_evidence < spline.log_evidence - _EVIDENCE_MARGIN:
        return None, "it describes the data better than a Weibull mixture"
    days = grid(spline.posterior.window)
    recent = days > days[-1] - _LAST_DAYS
    rigid = unpack(mixture.posterior, mixture.z).growth[recent]
    growth = flexible.growth[:, recent]
    if os.environ.get("V"):
        print(
            "   dz",
            np.max(np.abs(rigid - growth.mean(axis=0)) / growth.std(axis=0)),
            mixture.log_evidence - spline.log_evidence,
        )
    if np.any(np.abs(rigid - growth.mean(axis=0)) > growth.std(axis=0)):
        return None, "a Weibull mixture misses the last weeks"
    return mixture, "it describes the data, the last weeks included"


def _waves(draws: Draws) -> int:
    """The number of clear falls that follow a clear rise, and one for a rise at the end."""
    mean, spread = draws.growth.mean(axis=0), draws.growth.std(axis=0)
    rising = mean[np.abs(mean) > 2 * spread] > 0
    return 1 + int(np.sum(rising[1:] & ~rising[:-1]))
