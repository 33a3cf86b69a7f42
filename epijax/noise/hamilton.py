"""The Hamilton filter and its smoother, for any number of regimes and any transition matrix.

Every function takes the log-likelihood of each observation under each regime, a transition
matrix whose rows (the regime left) sum to 1, and the first regime's probabilities. A row of
zeros among the log-likelihoods is a missing observation, so padding changes nothing.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from epijax.errors import InputError
from epijax.noise import plain_kernel, wide_kernel
from epijax.parts import traced

# Loose enough for probabilities rounded to four places, and for finite differences.
_SLACK = 5e-4


class Regimes(NamedTuple):
    """What the filter and smoother find."""

    log_likelihood: Float[Array, ""]
    #: Regime probabilities given the observations so far, and given all of them.
    filtered: Float[Array, "time regime"]
    smoothed: Float[Array, "time regime"]
    #: The log density of each observation given all the others, as leave-one-out needs.
    pointwise: Float[Array, " time"]


@functools.cache
def _jitted(kernel: Callable[..., Any]) -> Callable[..., Any]:
    return jax.jit(kernel, static_argnums=3, inline=True)


def _check_probabilities(name: str, given: Any) -> None:
    if traced(given):
        return
    rows = np.atleast_2d(np.asarray(given, dtype=float))
    wrong = ~((np.abs(rows.sum(axis=1) - 1) <= _SLACK) & (rows >= -_SLACK).all(axis=1))
    if wrong.any():
        flipped = len(rows) > 1 and np.allclose(rows.sum(axis=0), 1)
        raise InputError(
            f"{name} must hold probabilities that sum to 1, not {rows[wrong][0].tolist()}."
            + " A row is the regime left: transpose the matrix." * flipped
        )


def _arguments(log_likelihoods: Any, transition: Any, initial: Any) -> tuple[Array, Array, Array]:
    logs, matrix = jnp.asarray(log_likelihoods), jnp.asarray(transition)
    if logs.ndim != 2 or not logs.size:
        raise InputError(f"log_likelihoods must have the shape (time, regime), not {logs.shape}.")
    regimes = logs.shape[1]
    first = jnp.full(regimes, 1 / regimes) if initial is None else jnp.asarray(initial)
    if (matrix.shape, first.shape) != ((regimes, regimes), (regimes,)):
        raise InputError(
            f"For {regimes} regimes, transition must have the shape {(regimes, regimes)} and "
            f"initial {(regimes,)}, not {matrix.shape} and {first.shape}."
        )
    _check_probabilities("Each row of transition", transition)
    if initial is not None:
        _check_probabilities("initial", initial)
    dtype = jnp.result_type(logs, matrix, float)
    return logs.astype(dtype), matrix.astype(dtype), first.astype(dtype)


def hamilton_log_likelihood(
    log_likelihoods: Float[Array, "time regime"],
    transition: Float[Array, "regime regime"],
    initial: Float[Array, " regime"] | None = None,
    *,
    parallel: bool = False,
    positive: bool = False,
) -> Float[Array, ""]:
    """The log-likelihood summed over all regime paths. The first regime is uniform by default.

    `transition` may hold zeros, as for absorbing regimes and change points. A derivative in one of
    them that is too large for a float is returned as a very large finite number.
    `parallel` trades `lax.scan` for an associative scan, which suits accelerators.
    `positive` promises that no transition is near zero, for a kernel several times as fast.
    """
    kernel = (plain_kernel if positive else wide_kernel).log_likelihood
    return _jitted(kernel)(*_arguments(log_likelihoods, transition, initial), parallel)


def hamilton_filter(
    log_likelihoods: Float[Array, "time regime"],
    transition: Float[Array, "regime regime"],
    initial: Float[Array, " regime"] | None = None,
    *,
    parallel: bool = False,
    positive: bool = False,
) -> Regimes:
    """The log-likelihood, with filtered and smoothed regime probabilities."""
    kernel = (plain_kernel if positive else wide_kernel).smoothed
    return Regimes(*_jitted(kernel)(*_arguments(log_likelihoods, transition, initial), parallel))
