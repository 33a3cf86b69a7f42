"""Derivatives of a mode, and of a posterior mean, in the density's leaves.

Neither the search nor the sampler is differentiated. Each function takes what they found, and
gives it back with the slopes that it would have had.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from epijax.sampling.density import Density
from epijax.sampling.newton import SCALE_DIFFERENCE

#: With fewer, the move that `following` finds would fit the draws' noise.
DRAWS_A_PARAMETER = 4
_DIFFERENCE = 1e-5
# A point is a root if Newton's last step was shorter than this.
_LAST_STEP = 1e-4


def held(tree: Density) -> Density:
    return jax.tree.map(lambda x: lax.stop_gradient(x) if isinstance(x, jax.Array) else x, tree)


def _equations(density: Density, z: Float[Array, " size"]) -> Float[Array, " size"]:
    """What `climb` makes zero: the potential's gradient, but for a scale that of its marginal."""
    if density.funnel is None:
        return jax.grad(density.potential)(z)
    # By differences, as in `climb`: nested derivatives would take minutes to compile.
    free, nudge = len(z) - 1, SCALE_DIFFERENCE * jnp.eye(len(z))[0]
    around = z + _DIFFERENCE * jnp.eye(free, len(z), 1) * jnp.array([1, -1])[:, None, None]
    rows = jnp.concatenate([z[None], *around, *(around + nudge)])
    gradients = jax.vmap(jax.grad(density.potential))(rows)
    sides = gradients[1:, 1:].reshape(2, 2, free, free)
    hessians = (sides[:, 0] - sides[:, 1]) / (2 * _DIFFERENCE)
    whitening = jnp.linalg.inv(jnp.linalg.cholesky(hessians[0]))
    change = whitening @ (hessians[0] - hessians[1]) @ whitening.T / (2 * SCALE_DIFFERENCE)
    return gradients[0].at[0].add(-jnp.linalg.eigvalsh(change).clip(0, 1).sum())


def at_root(
    density: Density, z: Float[Array, " size"]
) -> tuple[Float[Array, " size"], Bool[Array, ""]]:
    """The mode next to `z`, by the implicit function theorem, and whether there is one.

    Each of Newton's steps from a root makes one more order of derivatives exact.
    """
    z = lax.stop_gradient(z)
    inverse = jnp.linalg.inv(jax.jacfwd(lambda z: _equations(held(density), z))(z))

    def step(z: Array, _: None) -> tuple[Array, Array]:
        move = inverse @ _equations(density, z)
        return z - move, jnp.abs(move).max()

    root, moves = lax.scan(step, z, length=3)
    ok = moves[-1] < _LAST_STEP
    return jnp.where(ok, root, z), ok


def reweighted(
    density: Density, z: Float[Array, "draw size"]
) -> tuple[Float[Array, "draw size"], Float[Array, " draw"], Float[Array, " draw"]]:
    """The same draws with equal weights, whose weighted means have the posterior's derivatives.

    Weights alone give dE[f] = E[df] - Cov(f, dU) (Giordano, Broderick and Jordan, "Covariances,
    robustness, and variational Bayes"). That is noisy where the posterior moves by much of its own
    width, as it does with a lag. So the draws move too, and the weights mend only what is left.
    A step function cannot follow a move: it needs the second weights, which are the whole change.
    """
    z, potentials = lax.stop_gradient(z), jax.vmap(density.potential)
    before, gradients = jax.vmap(jax.value_and_grad(held(density).potential))(z)
    change = potentials(z) - before
    moved = z + following(gradients, change)
    return moved, jax.nn.softmax(before - potentials(moved)), jax.nn.softmax(-change)


def following(gradients: Float[Any, "draw size"], changes: Float[Any, "draw *input"]) -> Any:
    """The one move of all draws that best undoes these changes in their potentials.

    It is exact for a Gaussian whose centre moves. For NumPy's arrays or JAX's.
    """
    xp, gaps = gradients.__array_namespace__(), gradients - gradients.mean(axis=0)
    return -xp.linalg.solve(gaps.T @ gaps, gaps.T @ changes)
