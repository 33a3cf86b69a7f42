"""The Hamilton filter and its smoother, for any number of regimes.

Every function takes the log-likelihood of each observation under each regime, a transition
matrix whose rows (the regime left) sum to 1, and the first regime's probabilities. A row of
zeros is a missing observation, so padding changes nothing.

Inside, a vector over regimes is a Python list of arrays over time. XLA then vectorises along
time, where a short trailing regime axis would leave it working one number at a time.
"""

from collections.abc import Iterable
from functools import partial, reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

_Vector = list[Array]
_Matrix = list[_Vector]


class Regimes(NamedTuple):
    """What the filter and smoother find."""

    log_likelihood: Float[Array, ""]
    #: Regime probabilities given the observations so far, and given all of them.
    filtered: Float[Array, "time regime"]
    smoothed: Float[Array, "time regime"]
    #: The log density of each observation given all the others, as leave-one-out needs.
    pointwise: Float[Array, " time"]


def _total(terms: Iterable[Array]) -> Array:
    return reduce(jnp.add, terms)


def _times(a: _Vector, b: _Vector) -> _Vector:
    return [x * y for x, y in zip(a, b, strict=True)]


def _unit(vector: _Vector) -> _Vector:
    total = _total(vector)
    return [x / total for x in vector]


def _flip(matrix: _Matrix) -> _Matrix:
    return [list(column) for column in zip(*matrix, strict=True)]


def _apply(vector: _Vector, matrix: _Matrix) -> _Vector:
    return [_total(_times(vector, column)) for column in _flip(matrix)]


def _scan(weights: _Vector, matrix: _Matrix, first: _Vector, reverse: bool) -> _Vector:
    """Each vector of the recursion v ← (v · weight) @ matrix, scaled, as it is before its step."""

    def step(vector: _Vector, weight: _Vector) -> tuple[_Vector, _Vector]:
        joint = _times(vector, weight)
        return [x / _total(joint) for x in _apply(joint, matrix)], vector

    return lax.scan(step, first, weights, reverse=reverse)[1]


def _parallel(weights: _Vector, matrix: _Matrix, first: _Vector, reverse: bool) -> _Vector:
    """The same vectors from running products of the step matrices, in log(time) rounds."""

    def product(a: Array, b: Array) -> Array:
        ab = jnp.sum(a[:, :, :, None] * b[:, None, :, :], axis=2)
        return ab / ab.sum(axis=(1, 2), keepdims=True)

    order = slice(None, None, -1 if reverse else 1)
    steps = jnp.stack(weights, axis=1)[order][:-1, :, None] * jnp.array(matrix)
    start = jnp.broadcast_to(jnp.array(first), (1, len(first), len(first)))
    return _unit(list(lax.associative_scan(product, jnp.concatenate([start, steps]))[order, 0].T))


class _Passes(NamedTuple):
    log_likelihood: Array
    weights: _Vector
    predicted: _Vector
    #: Up to a factor, the likelihood of all later observations.
    later: _Vector


def _passes(logs: _Vector, transition: Array, initial: Array, parallel: bool) -> _Passes:
    # Probabilities, not logs, are several times faster; scaling each step stops underflow.
    shift = lax.stop_gradient(reduce(jnp.maximum, logs))
    weights = [jnp.exp(x - shift) for x in logs]
    matrix = [list(row) for row in transition]
    run = _parallel if parallel else _scan
    predicted = run(weights, matrix, list(initial), False)
    later = run(weights, _flip(matrix), list(jnp.ones_like(initial)), True)
    value = jnp.sum(shift + jnp.log(_total(_times(predicted, weights))))
    return _Passes(value, weights, predicted, later)


@partial(jax.custom_jvp, nondiff_argnums=(3,))
def _log_likelihood(logs: _Vector, transition: Array, initial: Array, parallel: bool) -> Array:
    return _passes(logs, transition, initial, parallel).log_likelihood


@_log_likelihood.defjvp
def _log_likelihood_jvp(parallel: bool, primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    # The gradient is the smoother's output, which is cheaper than autodiff through the scan.
    logs, transition, initial = primals
    value, weights, predicted, later = _passes(logs, transition, initial, parallel)
    ahead = _times(weights, later)
    total = _total(_times(predicted, ahead))
    by_predicted = [x / total for x in ahead]
    filtered = _unit(_times(predicted, weights))
    by_transition = jnp.stack(filtered)[:, :-1] @ jnp.stack(by_predicted)[:, 1:].T
    return value, (
        jnp.sum(_total(_times(_times(predicted, by_predicted), tangents[0])))
        + jnp.sum(by_transition * tangents[1])
        + jnp.sum(jnp.array([x[0] for x in by_predicted]) * tangents[2])
    )


def _arguments(
    log_likelihoods: Array, transition: Array, initial: Array | None
) -> tuple[_Vector, Array, Array]:
    logs = jnp.asarray(log_likelihoods)
    dtype = jnp.result_type(logs, jnp.asarray(transition))
    regimes = logs.shape[1]
    first = jnp.full(regimes, 1 / regimes) if initial is None else jnp.asarray(initial)
    columns = [logs[:, k].astype(dtype) for k in range(regimes)]
    return columns, jnp.asarray(transition, dtype), first.astype(dtype)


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
    return _log_likelihood(*_arguments(log_likelihoods, transition, initial), parallel)


def hamilton_filter(
    log_likelihoods: Float[Array, "time regime"],
    transition: Float[Array, "regime regime"],
    initial: Float[Array, " regime"] | None = None,
    *,
    parallel: bool = False,
) -> Regimes:
    """The log-likelihood, with filtered and smoothed regime probabilities."""
    arguments = _arguments(log_likelihoods, transition, initial)
    value, weights, predicted, later = _passes(*arguments, parallel)
    left_out = _unit(_times(predicted, later))
    return Regimes(
        value,
        jnp.stack(_unit(_times(predicted, weights)), axis=1),
        jnp.stack(_unit(_times(left_out, weights)), axis=1),
        jax.nn.logsumexp(jnp.stack(arguments[0]), axis=0, b=jnp.stack(left_out)),
    )
