"""The Hamilton filter's kernel for any transition matrix, zeros included."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from epijax.noise.wide import Wide


def _recur(first: Wide, weights: Wide, matrix: Wide, parallel: bool) -> Wide:
    """v ← (v · weight) @ matrix, from `first`: each v before its step, up to a factor."""
    if not parallel:

        def step(vector: Wide, weight: Wide) -> tuple[Wide, Wide]:
            return ((vector * weight)[:, None] * matrix).sum(0).rescaled(0), vector

        return lax.scan(step, first, weights)[1]

    def product(a: Wide, b: Wide) -> Wide:
        return (a[:, :, :, None] * b[:, None, :, :]).sum(2).rescaled((1, 2))

    start = first[None, None, :] * Wide.of(jnp.ones_like(matrix.digits))[None]
    return lax.associative_scan(product, start.then(weights[:-1, :, None] * matrix))[:, 0]


class _Passes(NamedTuple):
    log_likelihood: Array
    #: Each observation's likelihoods, over exp(shift).
    weights: Wide
    shift: Array
    predicted: Wide
    filtered: Wide
    #: Up to a factor, the likelihood of all later observations.
    later: Wide


def _passes(logs: Array, transition: Array, initial: Array, parallel: bool) -> _Passes:
    top = lax.stop_gradient(logs.max(axis=1))
    shift = jnp.where(jnp.isfinite(top), top, 0)
    weights, matrix, first = Wide.exp(logs - shift[:, None]), Wide.of(transition), Wide.of(initial)
    filtered = (_recur(first, weights, matrix, parallel) * weights).unit()
    predicted = first[None].then((filtered[:-1, :, None] * matrix).sum(1))
    last = Wide.of(jnp.ones_like(initial))
    later = _recur(last, weights[::-1], Wide.of(transition.T), parallel)[::-1]
    steps = (predicted * weights).sum(1).log()
    # After an impossible observation the steps are 0/0.
    value = jnp.where(jnp.isneginf(steps).any(), -jnp.inf, steps.sum() + shift.sum())
    return _Passes(value, weights, shift, predicted, filtered, later)


@partial(jax.custom_jvp, nondiff_argnums=(3,))
def log_likelihood(logs: Array, transition: Array, initial: Array, parallel: bool) -> Array:
    return _passes(logs, transition, initial, parallel).log_likelihood


@log_likelihood.defjvp
def _log_likelihood_jvp(parallel: bool, primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    # The gradient is the smoother's output, which is cheaper than autodiff through the scan.
    logs, transition, initial = primals
    value, weights, _, predicted, filtered, later = _passes(logs, transition, initial, parallel)
    ahead = weights * later
    by_predicted = ahead / (predicted * ahead).sum(1)[:, None]
    by_transition = (filtered[:-1, :, None] * by_predicted[1:, None, :]).plain().sum(axis=0)
    slopes = (predicted * by_predicted).plain(), by_transition, by_predicted[0].plain()
    return value, sum(jnp.sum(a * b) for a, b in zip(slopes, tangents, strict=True))


def smoothed(logs: Array, transition: Array, initial: Array, parallel: bool) -> tuple[Array, ...]:
    """The fields of `Regimes`."""
    _, weights, shift, predicted, filtered, later = _passes(logs, transition, initial, parallel)
    left_out = (predicted * later).unit()
    return (
        log_likelihood(logs, transition, initial, parallel),
        filtered.plain(),
        (left_out * weights).unit().plain(),
        (left_out * weights).sum(1).log() + shift,
    )
