"""What every noise family gives, with regimes that switch; and the Gaussian families."""

from dataclasses import replace
from typing import ClassVar, TypeAlias

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray

from epijax.errors import InputError
from epijax.noise.hamilton import Regimes, hamilton_filter, hamilton_log_likelihood
from epijax.noise.reports import Reports
from epijax.parts import require_own_draws

# Counts are whole numbers. With no floor, a run of zeros makes the likelihood unbounded.
VARIANCE_FLOOR = 0.25

# A list, as XLA would work along a short axis of regimes one number at a time.
ByRegime: TypeAlias = Float[Array, " report"] | list[Float[Array, " report"]]


class Noise(eqx.Module):
    """How reports scatter about their means.

    Subclass it with `log_densities` and `draw`; or, for a Gaussian, with `variance` alone. For
    regimes, add the field `transition`, a matrix with no zeros. Regime 0 is the narrowest.
    """

    #: Whether `log_densities` sums over the range of a withheld count. If not, it gets the middle.
    takes_ranges: ClassVar[bool] = False

    def log_densities(self, mean: Float[Array, " report"], reports: Reports) -> ByRegime:
        """The log density of each of `reports.count`; with regimes, a list that has it for each."""
        error, variances = reports.count - mean, self.variance(mean, reports.span).T
        return [-0.5 * (error**2 / v + jnp.log(2 * jnp.pi * v)) for v in variances]

    def draw(
        self,
        mean: Float[Array, " report"],
        regime: Int[Array, " report"],
        reports: Reports,
        *,
        key: PRNGKeyArray,
    ) -> Float[Array, " report"]:
        """A new value for each report, in its regime."""
        require_own_draws(self, Noise, "log_densities", "draw(mean, regime, reports, *, key)")
        variance = self.variance(mean, reports.span)[jnp.arange(len(mean)), regime]
        return mean + jnp.sqrt(variance) * jax.random.normal(key, mean.shape)

    def variance(
        self, mean: Float[Array, " report"], span: Float[Array, " report"]
    ) -> Float[Array, "report regime"]:
        """The variance of reports with these means and spans, in each regime."""
        raise InputError(
            f"{type(self).__name__} needs log_densities and draw; or, if it is Gaussian, variance."
        )

    def mean(self, daily: Float[Array, " day"], reports: Reports) -> Float[Array, " report"]:
        """The expected value of each report."""
        return reports.total(daily)

    def log_likelihoods(
        self, daily: Float[Array, " day"], reports: Reports
    ) -> Float[Array, "report regime"]:
        """The log density of each report in each regime; 0 for padding."""
        if reports.withheld is not None and not self.takes_ranges:
            reports = replace(reports, count=reports.middle, withheld=None)
        logs = self.log_densities(self._means(daily, reports), reports.without_gaps())
        real = jnp.asarray(reports.span) > 0
        return jnp.stack([jnp.where(real, x, 0.0) for x in jax.tree.leaves(logs)], axis=1)

    def log_likelihood(
        self, daily: Float[Array, " day"], reports: Reports, *, parallel: bool = False
    ) -> Float[Array, ""]:
        """The log-likelihood of all the reports, given the curve's value on each day."""
        logs = self.log_likelihoods(daily, reports)
        return hamilton_log_likelihood(logs, transition_of(self), parallel=parallel, positive=True)

    def regimes(self, daily: Float[Array, " day"], reports: Reports) -> Regimes:
        """The regime probabilities of each report, and its leave-one-out log density."""
        logs = self.log_likelihoods(daily, reports)
        return hamilton_filter(logs, transition_of(self), positive=True)

    def sample(
        self,
        daily: Float[Array, " day"],
        reports: Reports,
        initial: Float[Array, " regime"] | None = None,
        *,
        key: PRNGKeyArray,
    ) -> Float[Array, " report"]:
        """New counts for the spans of `reports`. The first regime is uniform by default."""
        regime_key, noise_key = jax.random.split(key)
        mean, transition = self._means(daily, reports), jnp.asarray(transition_of(self))

        def step(chances: Array, uniform: Array) -> tuple[Array, Array]:
            regime = jnp.sum(jnp.cumsum(chances)[:-1] < uniform)
            return transition[regime], regime

        initial = jnp.full(len(transition), 1 / len(transition)) if initial is None else initial
        _, path = jax.lax.scan(step, initial, jax.random.uniform(regime_key, mean.shape))
        drawn = self.draw(mean, path, reports.without_gaps(), key=noise_key)
        return jnp.where(jnp.asarray(reports.span) > 0, drawn, 0.0)

    def _means(self, daily: Array, reports: Reports) -> Float[Array, " report"]:
        return jnp.where(jnp.asarray(reports.span) > 0, self.mean(daily, reports), 1.0)


def transition_of(noise: Noise) -> Float[ArrayLike, "regime regime"]:
    return getattr(noise, "transition", np.ones((1, 1), "float32"))


class CountNoise(Noise):
    """Gaussian, with variance widening² · (0.25 + dispersion · μ + (variation · μ)² / span).

    The weekday weights, Monday first, average 1.
    """

    transition: Float[Array, "regime regime"]
    widening: Float[Array, " regime"]
    dispersion: Float[Array, ""]
    variation: Float[Array, ""]
    weekday: Float[Array, "7"]

    def mean(self, daily: Float[Array, " day"], reports: Reports) -> Float[Array, " report"]:
        week = jnp.asarray(self.weekday)[(reports.first_weekday + jnp.arange(7)) % 7]
        return reports.total(daily * jnp.resize(week, daily.shape))

    def variance(
        self, mean: Float[Array, " report"], span: Float[Array, " report"]
    ) -> Float[Array, "report regime"]:
        return self._narrow(mean, span)[:, None] * self.widening**2

    def _narrow(self, mean: Array, span: Array) -> Array:
        return VARIANCE_FLOOR + self.dispersion * mean + (self.variation * mean) ** 2 / span


class ConstantNoise(Noise):
    """As printed by Atkeson, Kopecky and Zha: one `sigma` a regime, in deaths a day."""

    transition: Float[Array, "regime regime"]
    sigma: Float[Array, " regime"]

    def variance(
        self, mean: Float[Array, " report"], span: Float[Array, " report"]
    ) -> Float[Array, "report regime"]:
        return VARIANCE_FLOOR + span[:, None] * self.sigma**2
