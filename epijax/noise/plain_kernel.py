"""The Hamilton filter's kernel for transition probabilities that are all well above zero.

It works in plain probabilities. A regime that underflows is refilled by the next transition; with
zeros in the matrix it would be lost for good.

Inside, a vector over regimes is a Python list of arrays over time. XLA then vectorises along
time, where a short trailing regime axis would leave it working one number at a time.
"""

from collections.abc import Iterable
from functools import partial, reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

_Vector = list[Array]
_Matrix = list[_Vector]


def _total(terms: Iterable[Array]) -> Array:
    return reduce(jnp.add, terms)


def _times(a: _Vector, b: _Vector) -> _Vector:
    return [x * y for x, y in zip(a, b, strict=True)]


def _unit(vector: _Vector) -> _Vector:
    total = _total(vector)
    return [x / total for x in vector]


def _flip(matrix: _Matrix) -> _Matrix:
    return [list(column) for column in zip(*matrix, strict=True)]


class _Recursion(NamedTuple):
    """v ← (v · weight) @ matrix, from `first`. Its result is each v, scaled, before its step."""

    first: _Vector
    weights: _Vector
    matrix: _Matrix


def _scan(recursions: list[_Recursion]) -> list[_Vector]:
    # Each step waits on a division, so two recursions in one loop cost little more than one.
    def advance(vector: _Vector, weight: _Vector, recursion: _Recursion) -> _Vector:
        joint = _times(vector, weight)
        scale = 1 / _total(joint)
        return [_total(_times(joint, column)) * scale for column in _flip(recursion.matrix)]

    def step(vectors: list[_Vector], weights: list[_Vector]) -> tuple:
        return list(map(advance, vectors, weights, recursions)), vectors

    return lax.scan(step, [r.first for r in recursions], [r.weights for r in recursions])[1]


def _parallel(recursion: _Recursion) -> _Vector:
    """The same result from running products of the step matrices, in log(time) rounds."""

    def product(a: Array, b: Array) -> Array:
        ab = jnp.sum(a[:, :, :, None] * b[:, None, :, :], axis=2)
        return ab / ab.sum(axis=(1, 2), keepdims=True)

    first, weights, matrix = map(jnp.array, recursion)
    start = jnp.broadcast_to(first, (1, *matrix.shape))
    steps = jnp.concatenate([start, weights.T[:-1, :, None] * matrix])
    return _unit(list(lax.associative_scan(product, steps)[:, 0].T))


def _log_product(factors: Array) -> Array:
    """Logs are the dearest step, so take one for every four factors: too few to underflow."""
    padded = jnp.pad(factors, (0, -len(factors) % 4), constant_values=1)
    return jnp.sum(jnp.log(reduce(jnp.multiply, padded.reshape(4, -1))))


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
    both = [
        _Recursion(list(initial), weights, matrix),
        _Recursion(list(jnp.ones_like(initial)), [x[::-1] for x in weights], _flip(matrix)),
    ]
    predicted, backward = map(_parallel, both) if parallel else _scan(both)
    value = jnp.sum(shift) + _log_product(_total(_times(predicted, weights)))
    return _Passes(value, weights, predicted, [x[::-1] for x in backward])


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
    by_transition = jnp.array([[jnp.sum(a[:-1] * b[1:]) for b in by_predicted] for a in filtered])
    return value, (
        jnp.sum(_total(_times(_times(predicted, by_predicted), tangents[0])))
        + jnp.sum(by_transition * tangents[1])
        + jnp.sum(jnp.array([x[0] for x in by_predicted]) * tangents[2])
    )


def _by_regime(logs: Array) -> _Vector:
    return [logs[:, regime] for regime in range(logs.shape[1])]


def log_likelihood(logs: Array, transition: Array, initial: Array, parallel: bool) -> Array:
    return _log_likelihood(_by_regime(logs), transition, initial, parallel)


def smoothed(logs: Array, transition: Array, initial: Array, parallel: bool) -> tuple[Array, ...]:
    """The fields of `Regimes`."""
    value, weights, predicted, later = _passes(_by_regime(logs), transition, initial, parallel)
    left_out = _unit(_times(predicted, later))
    return (
        value,
        jnp.stack(_unit(_times(predicted, weights)), axis=1),
        jnp.stack(_unit(_times(left_out, weights)), axis=1),
        jax.nn.logsumexp(logs.T, axis=0, b=jnp.stack(left_out)),
    )
