"""A mixture's components under labels that mean the same in every draw."""

from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Int

from epijax.curves.base import Curve
from epijax.curves.weibull import WeibullMixture

C = TypeVar("C", bound=Curve)

_ROUNDS_A_COMPONENT = 4
# A label may not vary at all, as in a single draw.
_LEAST_VARIANCE = 1e-6


def relabelled(curves: C, like: Curve | None = None) -> C:
    """The same curves, with each draw's components under the labels that they are most like.

    The labels are learned from the curves, or else from the relabelled draws `like`. They go by
    the mean day of their peak, and empty slots come last. Curves may have any leading axes, of
    NumPy's arrays or JAX's. Only a `WeibullMixture` has components that can change places.
    """
    shape = curves.mass.shape if type(curves) is WeibullMixture else (1,)  # type: ignore[attr-defined]
    if shape[-1] == 1:
        return curves
    xp: Any = jnp if any(isinstance(x, jax.Array) for x in jax.tree.leaves((curves, like))) else np
    # Sorting alone would mix a narrow and a broad component that peak at about the same time.
    x = _stacked(curves, xp)
    x = _taken(x, xp.argsort(xp.where(x[0] > 0, _peaks(x), np.inf), stable=True))
    for _ in range(_ROUNDS_A_COMPONENT * shape[-1]):
        x = _taken(x, _best_exchange(x, x if like is None else _stacked(like, xp)))
    if like is None:
        peaks = xp.where((x[0] > 0).any(axis=0), _peaks(x).mean(axis=0), np.inf)
        x = _taken(x, xp.argsort(peaks, stable=True)[None])
    return WeibullMixture(*x.reshape(4, *shape))  # type: ignore[return-value]


def _stacked(curves: Any, xp: Any) -> Float[Any, "4 draw component"]:
    fields = xp.stack([curves.mass, curves.scale, curves.shape, curves.onset])
    return fields.reshape(4, -1, fields.shape[-1])


def _taken(
    x: Float[Any, "4 draw component"], order: Int[Any, "#draw component"]
) -> Float[Any, "4 draw component"]:
    return x.__array_namespace__().take_along_axis(x, order[None], axis=-1)


def _peaks(x: Float[Any, "4 draw component"]) -> Float[Any, "draw component"]:
    _, scale, shape, onset = x
    return onset + scale * (1 - 1 / shape).clip(0) ** (1 / shape)


def _features(x: Float[Any, "4 draw component"]) -> Float[Any, "4 draw component"]:
    xp = x.__array_namespace__()
    return xp.concatenate([xp.log(xp.where(x[:3] > 0, x[:3], 1)), x[3:]])


def _best_exchange(
    x: Float[Any, "4 draw component"], like: Float[Any, "4 other component"]
) -> Int[Any, "draw component"]:
    """For each draw, the order in which the two components that gain most by it change places.

    Each label is taken as normal, with a variance of its own: a wave whose mass the data leave open
    must not claim one that they pin.
    """
    xp, labels, usual = x.__array_namespace__(), np.arange(x.shape[-1]), _features(like)
    mean, variance = usual.mean(axis=1), usual.var(axis=1) + _LEAST_VARIANCE
    errors = _features(x)[:, :, None, :] - mean[:, None, :, None]
    cost = (errors**2 / variance[:, None, :, None]).sum(axis=0)
    saved = cost[:, labels, labels][:, :, None] - cost
    saved += saved.swapaxes(1, 2)
    allowed = (saved > 0) & (x[0, :, :, None] > 0) & (x[0, :, None, :] > 0)
    best = xp.where(allowed, saved, 0).reshape(len(cost), -1).argmax(axis=1)
    one, other = xp.divmod(best[:, None], len(labels))
    return xp.where(labels == one, other, xp.where(labels == other, one, labels))
