"""Which compartments feed which, read from a model's flows.

The answers set shapes, so they must be known while tracing. Rates that are not known then are
replaced by ordinary values, at which no flow vanishes by accident.
"""

import functools
from typing import TYPE_CHECKING, Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from epijax.compartments.fields import is_distribution
from epijax.errors import InputError
from epijax.parts import traced

if TYPE_CHECKING:
    from epijax.compartments.base import CompartmentModel

# A flow may be off on some dates, or overflow far from the dates that it was written for.
_DATES = (0.0, 100.0, 15_000.0, 18_400.0, 19_000.0, 21_000.0)


class Structure(NamedTuple):
    #: The compartments whose people may yet infect others or die.
    stages: tuple[str, ...]
    #: The fewest stages from infection to death, or 0 if none lead there.
    order: int


def structure(model: "CompartmentModel") -> Structure:
    leaves, tree = jax.tree.flatten(model, is_leaf=is_distribution)
    return _structure(tree, tuple(map(_known, range(len(leaves)), leaves)))


def order_of(model: "CompartmentModel") -> int:
    if not (order := structure(model).order):
        raise InputError(
            f"In the flows of {model.name}, no infection leads to 'dead', so it cannot be "
            "inverted. Check that they use `transmission`, that the fatality rate is above 0, and "
            "that they are finite when nobody is infected."
        )
    return order


class _Values(NamedTuple):
    """An array that can be a key."""

    shape: tuple[int, ...]
    flat: tuple[Any, ...]


def _known(index: int, leaf: Any) -> Any:
    if is_distribution(leaf) or traced(leaf):
        shape = () if is_distribution(leaf) else leaf.shape
        ordinary = np.linspace(0.2, 0.3, int(np.prod(shape))) + 0.1 * (index * 0.618 % 1)
        whole = eqx.is_array(leaf) and not eqx.is_inexact_array(leaf)
        leaf = np.ones(shape, leaf.dtype) if whole else ordinary.reshape(shape)
    return _Values(leaf.shape, tuple(np.ravel(leaf).tolist())) if eqx.is_array(leaf) else leaf


@functools.lru_cache(maxsize=256)
def _structure(tree: Any, leaves: tuple[Any, ...]) -> Structure:
    values = [np.reshape(x.flat, x.shape) if type(x) is _Values else x for x in leaves]
    model = jax.tree.unflatten(tree, values)
    # Compiled by hand, it runs now, even while a caller is being traced.
    slopes = np.asarray(_slopes.lower(model).compile()(model))  # type: ignore[attr-defined]
    slopes = slopes[np.isfinite(slopes).all(axis=(1, 2, 3))]
    # Whose flow depends on whose share: without β/γ, and through it.
    moving, infecting = (slopes[:, 0] != 0).any(axis=0), (slopes[:, 1] != 0).any(axis=0)
    names = np.array(model.compartments)
    possible, dying = ~np.isin(names, ["susceptible", "dead"]), moving[names == "dead"][0]
    stages = possible & (dying | infecting.any(axis=0))
    for _ in names:
        stages |= possible & moving[stages].any(axis=0)
    found, reached = tuple(names[stages].tolist()), stages & infecting.any(axis=1)
    for order in range(1, len(found) + 1):
        if (reached & dying).any():
            return Structure(found, order)
        reached = stages & moving[:, reached].any(axis=1)
    return Structure(found, 0)


@eqx.filter_jit
def _slopes(model: "CompartmentModel") -> Float[Array, "date 2 flow share"]:
    """The flows' Jacobian while nobody is infected: at no β/γ, and its slope in β/γ."""
    names = model.compartments
    nobody = np.array([name == "susceptible" for name in names], dtype=float)

    def change(shares: Array, transmission: Array, date: Array) -> Array:
        flows = model._flows(dict(zip(names, shares, strict=True)), transmission, date)
        # Rates may have a value for each draw.
        return jnp.stack([flows[name].mean() for name in names])

    def on(date: Array) -> Array:
        return jnp.stack(jax.jvp(lambda u: jax.jacfwd(change)(nobody, u, date), (0.0,), (1.0,)))

    return jax.vmap(on)(np.array(_DATES))
