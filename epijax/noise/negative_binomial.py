"""Negative binomial reporting noise, which is right down to counts of 0, 1 and 2."""

import math
from functools import partial
from typing import ClassVar

import jax
import jax.numpy as jnp
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array, Float, Int, PRNGKeyArray

from epijax.noise.logarithm import log_ratio
from epijax.noise.reports import Reports
from epijax.noise.switching import ByRegime, CountNoise

#: Withheld counts with a wider range than this are taken at their middle.
WIDEST_RANGE = 16
# No report is impossible, however far the curve has fallen.
_LEAST_MEAN = 1e-3
# Stirling's series in 1 / x, with its later terms fitted so that it holds from x = 1.
_STIRLING = (1 / 12, -0.002685, 0.000415)


def _remainder(inverse: Array) -> Array:
    """log Γ(x) less Stirling's formula, from 1 / x."""
    first, third, fifth = _STIRLING
    return inverse * (first + inverse**2 * (third + inverse**2 * fifth))


def _digamma_less_log(inverse: Array) -> Array:
    """The derivative of `_remainder` in x, less 1 / 2x."""
    first, third, fifth = _STIRLING
    slope = first + inverse**2 * (3 * third + inverse**2 * (5 * fifth))
    return -inverse * (0.5 + inverse * slope)


@jax.custom_jvp
def log_probability(count: Array, mean: Array, excess: Array) -> Array:
    """Of the negative binomial with variance mean · (1 + excess), to within 0.0001.

    Stirling's formula takes a fraction of the time of `gammaln` and its derivative.
    """
    return _with_slopes(count, mean, excess)[0]


@partial(log_probability.defjvp, symbolic_zeros=True)
def _log_probability_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    # The sampler holds the counts, and so pays nothing for their slope.
    value, *slopes = _with_slopes(*primals)
    moved = [s * t for s, t in zip(slopes, tangents, strict=True) if type(t) is not SymbolicZero]
    return value, sum(moved[1:], moved[0])


def _with_slopes(count: Array, mean: Array, excess: Array) -> tuple[Array, ...]:
    count, mean, excess = jnp.broadcast_arrays(jnp.asarray(count, mean.dtype), mean, excess)
    size, index = mean / excess, 1 + excess
    one, both, whole = size + 1, count + size + 1, count + 1
    # Both ratios are near 1 where the count is near the mean. So no large terms cancel, and
    # float32 serves for counts in the millions.
    by_size = log_ratio(both, one * index, count - mean - excess)
    by_count = log_ratio(both * excess, whole * index, mean - whole)
    share, over_one, over_both = size / (count + size), 1 / one, 1 / both
    spread = both * over_one * share * share
    value = (
        size * by_size
        + count * by_count
        + 0.5 * log_ratio(spread, whole, spread - whole)
        + (_remainder(over_both) - _remainder(over_one))
        + (1 - 0.5 * math.log(2 * math.pi) - _remainder(1 / whole))
    )
    digammas = by_size + (_digamma_less_log(over_both) - _digamma_less_log(over_one))
    by_log_size = size * digammas + 1 - share
    by_log_excess = (count - mean) / index - by_log_size
    per_count = by_count + _digamma_less_log(over_both) - _digamma_less_log(1 / whole)
    return value, per_count - share / size, by_log_size / mean, by_log_excess / excess


def _log_range(count: Array, width: Array, mean: Array, excess: Array) -> Array:
    """The log of P(count to count + width) over P(count), by the ratio of successive terms."""
    term = total = jnp.ones_like(mean)
    for step in range(WIDEST_RANGE):
        ratio = ((count + step) * excess + mean) / ((1 + excess) * (count + step + 1))
        term = jnp.where(step < width, term * ratio, 0.0)
        total += term
    return log_ratio(total, jnp.ones_like(total), total - 1)


class NegativeBinomialNoise(CountNoise):
    """The default: variance widening² · (dispersion · μ + (variation · μ)² / span)."""

    takes_ranges: ClassVar[bool] = True

    def _narrow(self, mean: Array, span: Array) -> Array:
        return self.dispersion * mean + (self.variation * mean) ** 2 / span

    def _means(self, daily: Array, reports: Reports) -> Array:
        """The density is finite at padding's mean of 0, so the sampler is spared a select."""
        return self.mean(daily, reports)

    def _excesses(self, mean: Array, reports: Reports) -> list[Array]:
        """Each regime's variance over the mean, less 1."""
        relative = self.variation**2 / reports.span
        if reports.slack is not None:
            relative += reports.slack
        index = self.dispersion + relative * mean
        return [jnp.maximum(width**2 * index - 1, 1e-6) for width in self.widening]

    def log_densities(self, mean: Float[Array, " report"], reports: Reports) -> ByRegime:
        count, mean, logs = jnp.asarray(reports.count), mean + _LEAST_MEAN, []
        for excess in self._excesses(mean, reports):
            value = log_probability(count, mean, excess)
            if reports.withheld is not None:
                value += _log_range(count, jnp.asarray(reports.withheld), mean, excess)
            logs.append(value)
        return logs

    def draw(
        self,
        mean: Float[Array, " report"],
        regime: Int[Array, " report"],
        reports: Reports,
        *,
        key: PRNGKeyArray,
    ) -> Float[Array, " report"]:
        rate_key, count_key = jax.random.split(key)
        excess = jnp.stack(self._excesses(mean, reports))[regime, jnp.arange(len(mean))]
        rate = excess * jax.random.gamma(rate_key, mean / excess + 1e-30)
        # JAX's Poisson sampler works in float32, which is too coarse for large rates.
        large = jnp.rint(rate + jnp.sqrt(rate) * jax.random.normal(count_key, rate.shape))
        return jnp.where(rate > 1e4, large, jax.random.poisson(count_key, jnp.minimum(rate, 1e4)))
