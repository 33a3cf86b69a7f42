"""The logarithm of a ratio, in a form that XLA vectorises and that keeps its digits near 1."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float


def _artanh_over_t(terms: int) -> list[np.ndarray]:
    """Gauss's continued fraction for artanh(t) / t, as two polynomials in t², highest first."""
    above, below = np.polynomial.Polynomial([0]), np.polynomial.Polynomial([1])
    for k in range(terms - 1, 0, -1):
        above, below = np.polynomial.Polynomial([0, k**2]) * below, (2 * k + 1) * below - above
    return [x.trim().coef[::-1] / below.coef[0] for x in (below, below - above)]


@jax.custom_jvp
def log_ratio(
    above: Float[Array, "*any"], below: Float[Array, "*any"], gap: Float[Array, "*any"]
) -> Float[Array, "*any"]:
    """Of positive normal numbers, to rounding error. NaN and infinity give NaN.

    `gap` is `above` − `below`, which the caller may know more exactly than a subtraction would.
    """
    number = jnp.finfo(above.dtype)
    top, bottom = (lax.bitcast_convert_type(x, f"int{number.bits}") for x in (above, below))
    doublings = (top - bottom + (1 << number.nmant - 1)) >> number.nmant
    near = lax.bitcast_convert_type(bottom + (doublings << number.nmant), above.dtype)
    t = jnp.where(doublings == 0, gap, above - near) / (above + near + (below - below))
    # |t| < 0.2, so each term gives two digits.
    p, q = (_horner(x.tolist(), t * t) for x in _artanh_over_t(number.bits // 8))
    # XLA computes a division once, where it would repeat a polynomial in each of its users.
    return (doublings.astype(jnp.int32).astype(t.dtype) * math.log(2) * q + 2 * t * p) / q


@log_ratio.defjvp
def _log_ratio_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    return log_ratio(*primals), tangents[0] / primals[0] - tangents[1] / primals[1]


def _horner(coefficients: list[float], x: Array) -> Array:
    total = coefficients[0] * x + coefficients[1]
    for coefficient in coefficients[2:]:
        total = total * x + coefficient
    return total
