"""The SIR model at a constant β/γ, solved without stepping through time.

After Atkeson, "On Using SIR Models to Model Disease Scenarios for COVID-19", section 3. All
quantities are shares of the population, and the dead count as resistant. The unknown here is
the exposure x = log(S₀/S), which keeps its precision where the paper's v = S/S₀ is close to 1.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

# Newton's method only halves its error near a double root (Rt = 1 with almost no one infected).
_NEWTON_STEPS = 60
# Past this logit the epidemic is over to within rounding, and time is linear in it.
_LAST_LOGIT = 40.0


class SIRShares(NamedTuple):
    """Shares of the population, which sum to 1."""

    susceptible: Float[Array, "*time"]
    infected: Float[Array, "*time"]
    resistant: Float[Array, "*time"]


def herd_immunity_threshold(transmission: Float[ArrayLike, "*batch"]) -> Float[Array, "*batch"]:
    """The share that must be immune for infections to fall at this β/γ."""
    return 1 - 1 / jnp.maximum(transmission, 1.0)


def peak_prevalence(
    transmission: Float[ArrayLike, "*#batch"],
    infected: Float[ArrayLike, "*#batch"] = 0.0,
    resistant: Float[ArrayLike, "*#batch"] = 0.0,
) -> Float[Array, "*batch"]:
    """The largest share infected at once, from these initial shares (equation 13)."""
    susceptible = 1 - jnp.asarray(infected) - resistant
    rt = jnp.maximum(transmission * susceptible, 1.0)
    return infected + susceptible * (1 - (1 + jnp.log(rt)) / rt)


def final_size(
    transmission: Float[ArrayLike, "*#batch"],
    infected: Float[ArrayLike, "*#batch"] = 0.0,
    resistant: Float[ArrayLike, "*#batch"] = 0.0,
) -> Float[Array, "*batch"]:
    """The share ever infected in the long run; with `infected` 0, its limit for a tiny seed.

    It counts the initially resistant, as the paper's Table 1 does and its equation 14 does not.
    """
    susceptible = 1 - jnp.asarray(infected) - resistant
    everyone = transmission * (susceptible + infected)
    exposure = _root(_prevalence(transmission, susceptible, infected), everyone)
    return 1 - susceptible * jnp.exp(-exposure)


def overshoot(
    transmission: Float[ArrayLike, "*#batch"],
    infected: Float[ArrayLike, "*#batch"] = 0.0,
    resistant: Float[ArrayLike, "*#batch"] = 0.0,
) -> Float[Array, "*batch"]:
    """The share that is infected after herd immunity has been reached."""
    reached = jnp.maximum(herd_immunity_threshold(transmission), jnp.add(infected, resistant))
    return final_size(transmission, infected, resistant) - reached


def sir_solution(
    days: Float[ArrayLike, "*time"],
    transmission: Float[ArrayLike, ""],
    recovery_rate: Float[ArrayLike, ""],
    infected: Float[ArrayLike, ""],
    resistant: Float[ArrayLike, ""] = 0.0,
) -> SIRShares:
    """The shares on these days (equations 9 to 12); β/γ and `infected` must be positive.

    The integrand of equation 12 is nearly singular at both ends. Taken in the logit of x
    between the two zeros of I(x) it is smooth and bounded, so one Gauss rule is enough.
    """
    susceptible = 1 - jnp.asarray(infected) - resistant
    rt = transmission * susceptible
    prevalence = _prevalence(transmission, susceptible, infected)
    low = _root(prevalence, -2 * jnp.log1p((2 + jnp.multiply(transmission, infected)) / rt))
    high = _root(prevalence, transmission * (susceptible + infected))
    width, first = high - low, jnp.log(-low / high)
    nodes, weights = np.polynomial.legendre.leggauss(96)

    def speed(logit: Array) -> Array:
        """d logit / d(γt), as a divided difference, which does not cancel at the zeros."""
        done, left = width * jax.nn.sigmoid(logit), width * jax.nn.sigmoid(-logit)
        return rt * jnp.exp(-low) * (_mean_decay(done) - jnp.exp(-done) * _mean_decay(left))

    def newton(_: int, logit: Array) -> Array:
        bounded = jnp.minimum(logit, _LAST_LOGIT)
        half = (bounded - first) / 2
        elapsed = half * jnp.sum(weights / speed(first + half[..., None] * (1 + nodes)), axis=-1)
        return bounded + (time - elapsed) * speed(bounded)

    time = recovery_rate * jnp.asarray(days, dtype=float)
    logit = jax.lax.fori_loop(0, 10, newton, first + time * speed(first))
    now_susceptible = susceptible * jnp.exp(-low - width * jax.nn.sigmoid(logit))
    spread = width * jax.nn.sigmoid(logit) * jax.nn.sigmoid(-logit)
    now_infected = spread * speed(jnp.minimum(logit, _LAST_LOGIT)) / transmission
    return SIRShares(now_susceptible, now_infected, 1 - now_susceptible - now_infected)


def _prevalence(
    transmission: ArrayLike, susceptible: ArrayLike, infected: ArrayLike
) -> Callable[[Array], Array]:
    """β/γ times the infected share, as a function of the exposure. It is concave."""
    return lambda x: transmission * (infected - susceptible * jnp.expm1(-x)) - x


def _root(concave: Callable[[Array], Array], outside: Array) -> Array:
    """The nearest zero to a point where the function is not positive, element by element."""

    def divide(value: Array, slope: Array) -> Array:
        return jnp.where(slope == 0, 0.0, value / jnp.where(slope == 0, 1.0, slope))

    def solve(function: Callable[[Array], Array], start: Array) -> Array:
        def step(_: int, x: Array) -> Array:
            return x - divide(*jax.jvp(function, (x,), (jnp.ones_like(x),)))

        return jax.lax.fori_loop(0, _NEWTON_STEPS, step, start)

    return jax.lax.custom_root(
        concave,
        jnp.asarray(outside, dtype=float),
        solve,
        lambda linear, value: divide(value, linear(jnp.ones_like(value))),
    )


def _mean_decay(x: Array) -> Array:
    """(1 − exp(−x)) / x, the mean of exp(−u) for u from 0 to x."""
    small = x < 1e-5
    safe = jnp.where(small, 1.0, x)
    return jnp.where(small, 1 - x / 2 + x**2 / 6, -jnp.expm1(-safe) / safe)
