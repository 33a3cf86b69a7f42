"""The Hamilton filter and its smoother, for any number of regimes.

Every function takes the log-likelihood of each observation under each regime, a transition
matrix whose rows (the regime left) sum to 1, and the first regime's probabilities. A row of
zeros is a missing observation, so padding changes nothing.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float


class Regimes(NamedTuple):
    """What the filter and smoother find."""

    log_likelihood: Float[Array, ""]
    #: Regime probabilities given the observations so far, and given all of them.
    filtered: Float[Array, "time regime"]
    smoothed: Float[Array, "time regime"]
    #: The log density of each observation given all the others, as leave-one-out needs.
    pointwise: Float[Array, " time"]


def _total(x: Array, axis: int = -1) -> Array:
    """A sum over the few regimes, written out so that XLA fuses it with its neighbours."""
    first, *others = jnp.moveaxis(x, axis, 0)
    return sum(others, first)


def _unit(x: Array) -> Array:
    return x / _total(x)[..., None]


def _scan(weights: Array, matrix: Array, first: Array, reverse: bool) -> Array:
    """Each vector of the recursion v ← (v · weight) @ matrix, as it is before its step."""

    def step(vector: Array, weight: Array) -> tuple[Array, Array]:
        joint = vector * weight
        return _total(joint[:, None] * matrix, 0) / _total(joint), vector

    return lax.scan(step, first, weights, reverse=reverse)[1]


def _parallel(weights: Array, matrix: Array, first: Array, reverse: bool) -> Array:
    """The same vectors from running products of the step matrices, in log(time) rounds."""

    def product(a: Array, b: Array) -> Array:
        ab = _total(a[..., :, :, None] * b[..., None, :, :], -2)
        return ab / _total(_total(ab))[..., None, None]

    weights = weights[::-1] if reverse else weights
    start = jnp.broadcast_to(first, (1, *matrix.shape))
    steps = jnp.concatenate([start, weights[:-1, :, None] * matrix])
    vectors = _unit(lax.associative_scan(product, steps)[:, 0])
    return vectors[::-1] if reverse else vectors


def _forward(
    log_likelihoods: Array, transition: Array, initial: Array, parallel: bool
) -> tuple[Array, Array, Array]:
    # Probabilities, not logs, are several times faster; scaling each step stops underflow.
    shift = lax.stop_gradient(jnp.max(log_likelihoods, axis=1))
    weights = jnp.exp(log_likelihoods - shift[:, None])
    predicted = (_parallel if parallel else _scan)(weights, transition, initial, False)
    return jnp.sum(shift + jnp.log(_total(predicted * weights))), weights, predicted


def _backward(weights: Array, transition: Array, parallel: bool) -> Array:
    """Up to a factor, the likelihood of all later observations under each regime."""
    last = jnp.ones_like(weights[0])
    return (_parallel if parallel else _scan)(weights, transition.T, last, True)


def _first_regime(transition: Array, initial: Array | None) -> Array:
    return jnp.full_like(transition[0], 1 / len(transition)) if initial is None else initial


@partial(jax.custom_jvp, nondiff_argnums=(3,))
def _log_likelihood(logs: Array, transition: Array, initial: Array, parallel: bool) -> Array:
    return _forward(logs, transition, initial, parallel)[0]


@_log_likelihood.defjvp
def _log_likelihood_jvp(parallel: bool, primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    # The gradient is the smoother's output, which is cheaper than autodiff through the scan.
    value, weights, predicted = _forward(*primals, parallel)
    transition = primals[1]
    ahead = weights * _backward(weights, transition, parallel)
    by_predicted = ahead / _total(predicted * ahead)[:, None]
    filtered = _unit(predicted * weights)
    gradients = (predicted * by_predicted, filtered[:-1].T @ by_predicted[1:], by_predicted[0])
    return value, sum(jnp.sum(g * t) for g, t in zip(gradients, tangents, strict=True))


def hamilton_log_likelihood(
    log_likelihoods: Float[Array, "time regime"],
    transition: Float[Array, "regime regime"],
    initial: Float[Array, " regime"] | None = None,
    *,
    parallel: bool = False,
) -> Float[Array, ""]:
    """The log-likelihood summed over all regime paths. The first regime is uniform by default.

    `parallel` trades `lax.scan` for an associative scan, which suits accelerators.
    """
    transition = jnp.asarray(transition)
    initial = _first_regime(transition, initial)
    return _log_likelihood(jnp.asarray(log_likelihoods), transition, initial, parallel)


def hamilton_filter(
    log_likelihoods: Float[Array, "time regime"],
    transition: Float[Array, "regime regime"],
    initial: Float[Array, " regime"] | None = None,
    *,
    parallel: bool = False,
) -> Regimes:
    """The log-likelihood, with filtered and smoothed regime probabilities."""
    transition = jnp.asarray(transition)
    initial = _first_regime(transition, initial)
    value, weights, predicted = _forward(log_likelihoods, transition, initial, parallel)
    left_out = _unit(predicted * _backward(weights, transition, parallel))
    pointwise = jax.nn.logsumexp(log_likelihoods, axis=1, b=left_out)
    return Regimes(value, _unit(predicted * weights), _unit(left_out * weights), pointwise)
