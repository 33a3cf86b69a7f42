"""What the posterior predicts for the reports, by the observation model that was fitted."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from scipy import special

from epijax.compilation import compiled, in_chunks
from epijax.compilation.calls import Procedure, by_rows
from epijax.curves import Curve, Spline
from epijax.model.signal import Reporting, Signal
from epijax.noise import NegativeBinomialNoise, Noise, Reports
from epijax.observations.screened import Screened, padded_days

#: Enough draws for a check's means and bands, as each brings a whole distribution.
CHECK_DRAWS = 100


class Predictive(NamedTuple):
    """For each draw: the reports' means and variances, their regimes, and their log densities."""

    daily: Float[np.ndarray, "draw day"]
    mean: Float[np.ndarray, "draw report"]
    variance: Float[np.ndarray, "draw report regime"]
    smoothed: Float[np.ndarray, "draw report regime"]
    pointwise: Float[np.ndarray, "draw report"]


class NewReports(NamedTuple):
    """A new report in a regime drawn afresh. Each regime has the draws' mean and variance."""

    mean: Float[np.ndarray, "report 1"]
    variance: Float[np.ndarray, "report regime"]
    weights: Float[np.ndarray, " regime"]
    whole: bool

    @classmethod
    def of(cls, found: Predictive, noise: Noise) -> "NewReports":
        variance = found.variance.mean(axis=0) + found.mean.var(axis=0)[:, None]
        whole = isinstance(noise, NegativeBinomialNoise)
        return cls(found.mean.mean(axis=0)[:, None], variance, found.smoothed.mean((0, 1)), whole)

    def _at_most(self, counts: Float[np.ndarray, " report"]) -> Float[np.ndarray, " report"]:
        counts = counts[:, None]
        if not self.whole:
            return special.ndtr((counts - self.mean) / np.sqrt(self.variance)) @ self.weights
        mean = np.maximum(self.mean, 1e-9)
        excess = np.maximum(self.variance / mean - 1, 1e-6)
        chance = special.betainc(mean / excess, np.maximum(counts, 0) + 1, 1 / (1 + excess))
        return np.where(counts < 0, 0.0, chance) @ self.weights

    def rank(self, counts: Float[np.ndarray, " report"]) -> Float[np.ndarray, " report"]:
        """The chance of a lower count, and half that of the same."""
        return (self._at_most(counts) + self._at_most(counts - self.whole)) / 2

    def quantile(self, chance: float) -> Float[np.ndarray, " report"]:
        """By bisection within Chebyshev's bounds."""
        reach = np.sqrt(self.variance @ self.weights / min(chance, 1 - chance)) + 1
        low, high = self.mean[:, 0] - reach, self.mean[:, 0] + reach
        rounded = np.floor if self.whole else np.positive
        for _ in range(14):
            middle = (low + high) / 2
            short = self._at_most(rounded(middle)) < chance
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return rounded(high)


def padded(curves: Curve, observations: Screened) -> Curve:
    """Curves in the one shape that all windows of this padded length share."""
    if isinstance(curves, Spline):
        return curves.padded(padded_days(observations.days))
    return curves


@compiled
def _predict(draws: tuple[Curve, Reporting], signal: Signal) -> Predictive:
    reports = signal.reports

    def one(curve: Curve, reporting: Reporting) -> Predictive:
        daily = signal.expected(curve.daily(jnp.size(reports.owner)), reporting)
        noise = reporting.noise
        mean = noise.mean(daily, reports)
        variance = noise.variance(mean, jnp.maximum(reports.span, 1))
        variance += (reports.slack * mean**2)[:, None]
        regimes = noise.regimes(daily, reports)
        return Predictive(daily, mean, variance, regimes.smoothed, regimes.pointwise)

    return jax.vmap(one)(*draws)


def predict(
    curves: Curve, reportings: Reporting, signal: Signal, observations: Screened
) -> Procedure[Predictive]:
    draws = (padded(curves, observations), reportings)
    daily, *by_report = yield by_rows(_predict, draws, CHECK_DRAWS, signal)
    count = len(observations.count)
    return Predictive(daily[:, : observations.days], *(x[:, :count] for x in by_report))


@compiled
def _replicate(draws: tuple[Noise, Array, Array], reports: Reports) -> Array:
    def one(noise: Noise, daily: Array, seed: Array) -> Array:
        return noise.sample(daily, reports, key=jax.random.key(seed))

    return jax.vmap(one)(*draws)


def replicate(
    noises: Noise, daily: Float[np.ndarray, "draw day"], observations: Screened
) -> Float[np.ndarray, "draw report"]:
    """A new set of reports for each draw."""
    reports = observations.reports()
    daily = np.pad(daily, ((0, 0), (0, np.size(reports.owner) - observations.days)))
    draws = (noises, daily, np.arange(len(daily)))
    return in_chunks(_replicate, draws, CHECK_DRAWS, reports)[:, : len(observations.count)]
