"""Newton's method for a mode, and for the scale of a hierarchical prior. All pure JAX."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from epijax.sampling.density import Density
from epijax.sampling.eigen import eigh

# Flatter directions than this are treated as this flat: the priors have curvature near 1.
_LEAST_CURVATURE = 0.2
# The search ends when a step promises less of the log density than this.
_LEAST_GAIN = 0.03
# Far from the mode, heavy tails make whole steps overshoot. This limit halves their number.
_LONGEST_MOVE = 0.5
_DIFFERENCE, _SCALE_DIFFERENCE = 1e-6, 0.01
_LEAST_SCALE_MOVE, _LONGEST_SCALE_MOVE = 0.25, 1.5


class Point(NamedTuple):
    z: Float[Array, " size"]
    potential: Float[Array, ""]
    gradient: Float[Array, " size"]
    hessian: Float[Array, "size size"]


class Peak(NamedTuple):
    """A mode, and the Gaussian that stands in for the density there."""

    point: Point
    #: Positive definite, unlike the point's Hessian.
    precision: Float[Array, "size size"]
    log_determinant: Float[Array, ""]
    #: Columns that take a standard normal to that Gaussian.
    directions: Float[Array, "size size"]
    #: d log(width) / d z[0] along each of them, if z[0] is a hierarchical prior's scale.
    stretch: Float[Array, " size"]


def _at(density: Density, z: Float[Array, " size"]) -> Point:
    """The Hessian is by differences of gradients, which halves the time to compile."""
    rows = z + _DIFFERENCE * jnp.eye(len(z) + 1, len(z), -1)
    values, gradients = jax.vmap(jax.value_and_grad(density.potential))(rows)
    hessian = (gradients[1:] - gradients[0]) / _DIFFERENCE
    return Point(z, values[0], gradients[0], (hessian + hessian.T) / 2)


def _either(choice: Bool[Array, ""], first: Any, second: Any) -> Any:
    return jax.tree.map(lambda a, b: jnp.where(choice, a, b), first, second)


class _Descent(NamedTuple):
    best: Point
    #: Of the best point's Hessian, without a scale's row and column.
    values: Float[Array, " free"]
    vectors: Float[Array, "free free"]
    move: Float[Array, " size"]
    last: Point
    steps_left: Int[Array, ""]


def _descend(density: Density, z: Float[Array, " size"], steps: Int[ArrayLike, ""]) -> _Descent:
    """A hierarchical prior's scale is held, and `last` is then the best point with it nudged.

    The nudge is one more turn of the loop, so that the model is compiled once.
    """
    held, size = int(density.funnel is not None), len(z)

    def step(state: _Descent) -> _Descent:
        nudged, here = state.steps_left < 0, _at(density, state.best.z + state.move)
        better = ~nudged & (here.potential < state.best.potential)
        better &= jnp.isfinite(here.hessian).all()
        best = _either(better, here, state.best)
        values, vectors = eigh(best.hessian[held:, held:])
        values = jnp.maximum(jnp.abs(values), _LEAST_CURVATURE)
        newton = jnp.pad(-vectors @ (best.gradient[held:] @ vectors / values), (held, 0))
        newton /= jnp.maximum(jnp.abs(newton).max() / _LONGEST_MOVE, 1)
        move = jnp.where(better, newton, state.move / 3)
        onward = (-best.gradient @ move > 2 * _LEAST_GAIN) & (state.steps_left > 0)
        move = jnp.where(onward, move, _SCALE_DIFFERENCE * (jnp.arange(size) == 0))
        left = jnp.where(onward | nudged, state.steps_left - 1, -1)
        return _Descent(best, values, vectors, move, here, left)

    start = Point(z, jnp.full((), jnp.inf, z.dtype), jnp.zeros(size), jnp.eye(size))
    free = jnp.ones(size - held), jnp.eye(size - held)
    first = _Descent(start, *free, jnp.zeros(size), start, jnp.asarray(steps, int))
    return lax.while_loop(lambda state: state.steps_left >= -held, step, first)


def _peak(found: _Descent, held: int) -> Peak:
    values, vectors = found.values, found.vectors
    precision, directions = vectors * values @ vectors.T, vectors / jnp.sqrt(values)
    stretch = jnp.zeros_like(values)
    if held:
        change = (found.best.hessian - found.last.hessian)[1:, 1:] / (2 * _SCALE_DIFFERENCE)
        stretch, rotation = eigh(directions.T @ jnp.nan_to_num(change) @ directions)
        directions, stretch = directions @ rotation, jnp.pad(jnp.clip(stretch, 0, 1), (1, 0))
        precision, directions = (
            jax.scipy.linalg.block_diag(1.0, x) for x in (precision, directions)
        )
    return Peak(found.best, precision, jnp.log(values).sum(), directions, stretch)


class _Settling(NamedTuple):
    peak: Peak
    #: Of the scale's marginal potential.
    slope: Float[Array, ""]
    curvature: Float[Array, ""]
    move: Float[Array, ""]
    rounds: Int[Array, ""]


def climb(
    density: Density,
    z: Float[Array, " size"],
    steps: Int[ArrayLike, ""],
    scale_moves: Int[ArrayLike, ""],
) -> Peak:
    """The mode that up to `steps` steps reach. Its potential is infinite if that of `z` is not.

    A hierarchical prior's joint mode lies in the neck of its funnel. So the scale is moved instead
    towards the mode of its own marginal, by Laplace's method and up to `scale_moves` secant steps.
    """
    if density.funnel is None:
        return _peak(_descend(density, z, steps), 0)

    def settle(state: _Settling) -> _Settling:
        peak = _peak(_descend(density, state.peak.point.z.at[0].add(state.move), steps), 1)
        slope = peak.point.gradient[0] - peak.stretch.sum()
        secant = jnp.maximum((slope - state.slope) / state.move, 1.0)
        curvature = jnp.where(state.rounds == 0, 0.9 + 0.1 * len(z), secant)
        move = jnp.clip(-slope / curvature, -_LONGEST_SCALE_MOVE, _LONGEST_SCALE_MOVE)
        return _Settling(peak, slope, curvature, move, state.rounds + 1)

    def unsettled(state: _Settling) -> Bool[Array, ""]:
        far = (jnp.abs(state.move) >= _LEAST_SCALE_MOVE) & (state.rounds <= scale_moves)
        return far | (state.rounds == 0)

    zero, square = jnp.zeros(()), jnp.eye(len(z))
    start = Peak(Point(z, zero, z, square), square, zero, square, z)
    peak, _, curvature, *_ = lax.while_loop(
        unsettled, settle, _Settling(start, zero, zero, zero, jnp.zeros((), int))
    )
    return peak._replace(
        precision=peak.precision.at[0, 0].set(curvature),
        log_determinant=peak.log_determinant + jnp.log(curvature),
        directions=peak.directions.at[0, 0].set(curvature**-0.5),
    )
