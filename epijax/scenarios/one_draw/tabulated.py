"""A curve as a table of values, so that one compiled graph serves every family of curve."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from epijax.curves import Curve
from epijax.parts import library

# The nodes are each day and these times too: near a curve's onset, β/γ changes fast.
_EARLY = (0.25, 0.5, 1.5, 2.5)
STENCIL = 6


class Tabulated(eqx.Module):
    """All that an inversion needs of a curve. Nodes after the last day repeat it."""

    daily: Float[Array, " node"]
    cumulative: Float[Array, " node"]
    ratios: Float[Array, "order node"]

    @property
    def nodes(self) -> Float[np.ndarray, " node"]:
        return nodes_of(self.daily)


def nodes_of(table: Float[ArrayLike, " node"]) -> Float[np.ndarray, " node"]:
    return _nodes(np.size(table) - len(_EARLY))


def _nodes(days: int) -> np.ndarray:
    return np.sort(np.concatenate([np.arange(days), _EARLY]))


def whole_days(values: Any, axis: int = -1) -> Any:
    """Of values by node, those by day."""
    xp, early = library(values), np.flatnonzero(_nodes(values.shape[axis] - len(_EARLY)) % 1)
    # Under vmap a gather would turn the whole table about, and slices do not.
    pieces = xp.split(values, np.stack([early, early + 1], axis=1).ravel(), axis)
    return xp.concatenate(pieces[::2], axis)


def tabulate(curve: Curve, order: int, days: int, last: Int[ArrayLike, ""]) -> Tabulated:
    """The curve on `days` days, of which only those up to `last` are real."""
    points, weights = np.polynomial.legendre.leggauss(3)

    def advance(carry: tuple[Array, Array], t: Array) -> tuple[tuple[Array, Array], tuple]:
        left, total = carry
        half = (t - left) / 2
        heights = (curve.incidence(left + half * (1 + point)) for point in points.tolist())
        total += half * sum(w * h for w, h in zip(weights.tolist(), heights, strict=True))
        return (t, total), (curve.incidence(t), total, curve.ratios(t, order))

    # A node at a time, a vector of draws reads the same coefficients: several times faster.
    times = jnp.minimum(jnp.asarray(_nodes(days), dtype=float), last)
    _, (daily, cumulative, ratios) = jax.lax.scan(advance, (jnp.full((), -0.5), 0.0), times)
    return Tabulated(daily, cumulative, ratios.T)


def tabulate_at_once(curve: Curve, order: int, days: int, last: Int[ArrayLike, ""]) -> Tabulated:
    """The same table with no loop: slower to work out, and faster to differentiate in reverse."""
    times = jnp.minimum(jnp.asarray(_nodes(days), dtype=float), last)
    return Tabulated(curve.incidence(times), curve.cumulative(times), curve.ratios(times, order))


def interpolate(
    table: Float[Array, " node"], last: Int[ArrayLike, ""], t: Float[Array, ""]
) -> Float[Array, ""]:
    """By the polynomial through the nearest nodes. Before day 0, the first value."""
    t = jnp.where(t < 0, 0.0, t)
    nodes = jnp.asarray(nodes_of(table), dtype=t.dtype)
    passed = jnp.floor(t).astype(int) + jnp.sum(t >= jnp.array(_EARLY)) + 1
    first = jnp.clip(passed - STENCIL // 2, 0, last + 1 + len(_EARLY) - STENCIL)
    near, values = (jax.lax.dynamic_slice_in_dim(x, first, STENCIL) for x in (nodes, table))
    same = np.eye(STENCIL, dtype=bool)
    factors = (t - near) / jnp.where(same, 1.0, near[:, None] - near)
    return values @ jnp.prod(jnp.where(same, 1.0, factors), axis=1)
