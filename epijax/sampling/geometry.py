"""The change of variables that makes a posterior look standard normal to the sampler."""

from dataclasses import replace
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import nn
from jaxtyping import Array, Float

from epijax.parts import library
from epijax.sampling.density import Sums
from epijax.sampling.eigen import eigh
from epijax.sampling.mode import Mode


class Funnel(eqx.Module):
    """z = centre + directions @ (w · exp(stretch · w[0])).

    Each direction is non-centred as far as the prior, not the data, sets its width.
    """

    centre: Float[np.ndarray, " size"]
    directions: Float[np.ndarray, "size size"]
    stretch: Float[np.ndarray, " size"]


class Bend(eqx.Module):
    """It makes the log of each of the `sums` linear in z, as it is to first order at the mode.

    Both terms move alike, so their ratio stays, and so does any volume.
    """

    sums: Sums
    #: The log of each pair's ratio at the mode.
    centre: Float[np.ndarray, " pair"]

    def __call__(self, z: Float[Array, " size"]) -> Float[Array, " size"]:
        """What to add to z."""
        ratio = self.sums.offset + self.sums.slopes @ z
        tangent = nn.softplus(self.centre) + nn.sigmoid(self.centre) * (ratio - self.centre)
        return (tangent - nn.softplus(ratio)) @ self.sums.raising


class Geometry(eqx.Module):
    """w = shift + scale @ v, and then through the funnel and the bend, if there are any."""

    shift: Float[np.ndarray, " size"]
    scale: Float[np.ndarray, "size size"]
    funnel: Funnel | None
    bend: Bend | None = None

    def __call__(self, v: Float[Array, " size"]) -> tuple[Float[Array, " size"], Float[Array, ""]]:
        """The point z, and the log Jacobian up to a constant."""
        z, log_jacobian = self.shift + self.scale @ v, jnp.zeros(())
        if self.funnel is not None:
            log_width = self.funnel.stretch * z[0]
            z = self.funnel.centre + self.funnel.directions @ (z * jnp.exp(log_width))
            log_jacobian = log_width.sum()
        return z if self.bend is None else z + self.bend(z), log_jacobian

    def inverse(self, z: Float[Array, " size"]) -> Float[Array, " size"]:
        if self.bend is not None:
            z = z - self.bend(z)
        if self.funnel is not None:
            z = jnp.linalg.solve(self.funnel.directions, z - self.funnel.centre)
            z *= jnp.exp(-self.funnel.stretch * z[0])
        return jnp.linalg.solve(self.scale, z - self.shift)


def adapted(
    geometry: Geometry,
    v: Float[Any, "chain step size"],
    gradients: Float[Any, "chain step size"] | None,
    lp: Float[Any, "chain step"],
    margin: Float[Any, ""],
) -> tuple[Geometry, Float[Any, "chain size"]]:
    """A better geometry from chains, and where they stand in it. For NumPy's arrays or JAX's.

    With gradients, the metric M solves M cov(gradient) M = cov(v), which is exact for a Gaussian
    from as few draws as dimensions. Without, it is cov(v): that needs more draws, but lets
    trajectories run the length of a bent ridge.

    Chains whose log density is over `margin` below the best sit in a remote tail or a mode of no
    weight. They are left out, and start again from the best.
    """
    xp, level = v.__array_namespace__(), lp[:, lp.shape[1] // 2 :].mean(axis=1)
    best = xp.argmax(xp.where(xp.isnan(level), -xp.inf, level))
    kept = (level > level[best] - margin)[:, None, None]

    def moments(x: Any) -> tuple[Any, Any]:
        count = kept.sum() * x.shape[1]
        mean = xp.where(kept, x, 0).sum(axis=(0, 1)) / count
        gaps = xp.where(kept, x - mean, 0).reshape(-1, len(mean))
        # Five imagined draws that agree with the present geometry keep the matrix definite.
        return mean, (gaps.T @ gaps + 5 * xp.eye(len(mean))) / (count + 4)

    shift, metric = moments(v)
    if gradients is not None:
        root, inverse_root = _roots(moments(gradients)[1])
        metric = inverse_root @ _roots(root @ metric @ root)[0] @ inverse_root
    scale, inverse = _roots(metric)
    ends = xp.where(kept[:, 0], v[:, -1], v[best, -1])
    moved = geometry.shift + geometry.scale @ shift
    return replace(geometry, shift=moved, scale=geometry.scale @ scale), (ends - shift) @ inverse


def _roots(matrix: Float[Any, "size size"]) -> tuple[Any, Any]:
    """The symmetric square root, and its inverse."""
    xp = matrix.__array_namespace__()
    values, vectors = eigh(matrix)
    roots = xp.sqrt(xp.maximum(values, 1e-12))
    return vectors * roots @ vectors.T, vectors / roots @ vectors.T


def laplace_draws(mode: Mode, count: int, rng: np.random.Generator) -> np.ndarray:
    """Draws from the Gaussian that has the mode's curvature."""
    return mode.z + rng.normal(size=(count, len(mode.z))) @ np.asarray(mode.peak.directions).T


def whiten(mode: Mode) -> Geometry:
    """The geometry that the curvature at the mode suggests."""
    peak, sums = mode.peak, mode.density.sums
    z, first = peak.point.z, np.arange(len(peak.point.z)) == 0
    bend = sums and Bend(sums, sums.offset + sums.slopes @ z)
    if mode.density.funnel is None:
        return Geometry(z, peak.directions, None, bend)
    xp, corner = library(peak), np.diag(first)
    funnel = Funnel(z, xp.where(corner, 1, peak.directions), peak.stretch)
    return Geometry(0 * z, xp.where(corner, peak.directions, np.eye(len(z))), funnel, bend)
