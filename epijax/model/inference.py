"""A posterior's mode, draws and means, each as one graph."""

from collections.abc import Callable
from typing import Any, NoReturn

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PRNGKeyArray

from epijax.curves import WeibullMixture, relabelled
from epijax.errors import InputError
from epijax.model.draw import Best, Draw, Draws
from epijax.model.posterior import Posterior
from epijax.model.starts import starts
from epijax.parts import Parameters, vector
from epijax.sampling.diagnostics import Diagnostics, judged
from epijax.sampling.implicit import DRAWS_A_PARAMETER, at_root, held, reweighted
from epijax.sampling.mode import Mode, highest_peak
from epijax.sampling.newton import LOOSE, TIGHT, Peak, Search
from epijax.sampling.one_graph import sample_in_one_graph

_NUDGE = 1e-9


def _in_order(draws: Draw) -> Draw:
    """With a mixture's components relabelled, wherever in the curve it is."""

    def is_mixture(node: Any) -> bool:
        return isinstance(node, WeibullMixture)

    return jax.tree.map(lambda x: relabelled(x) if is_mixture(x) else x, draws, is_leaf=is_mixture)


def _peak(posterior: Any, search: Search) -> Peak:
    return highest_peak(posterior, jnp.asarray(starts(posterior, np.random.default_rng(0))), search)


@eqx.filter_jit
def mode(posterior: Posterior) -> Best:
    point = _peak(held(posterior), TIGHT).point
    z, ok = at_root(posterior, jnp.where(jnp.isfinite(point.potential), point.z, jnp.nan))
    best = _in_order(posterior.draw(posterior.named(z)))
    return Best(**vars(best), ok=ok)


@eqx.filter_custom_jvp
def _not_differentiable(posterior: Posterior) -> Posterior:
    return posterior


@_not_differentiable.def_jvp
def _refuse(*_: Any) -> NoReturn:
    raise InputError(
        "Draws have no derivative, but their means do. Sample first, outside the derivative, and "
        "differentiate model.posterior_mean(function, draws, reports). Or differentiate model.mode."
    )


@eqx.filter_jit
def sample(posterior: Posterior, key: PRNGKeyArray, chains: int, draws: int) -> Draws:
    posterior = _not_differentiable(posterior)
    peak = _peak(posterior, LOOSE)
    z, diverging = sample_in_one_graph(
        Mode(posterior, peak), key, chains, draws, posterior.precision
    )
    z = jnp.where(jnp.isfinite(peak.point.potential), z, jnp.nan)
    _, finite, rhat, ess = judged(posterior, z)
    rhat, ess = jnp.where(finite, rhat, jnp.inf), jnp.where(finite, ess, 0)
    ok = Diagnostics(rhat, ess, diverging.sum(), diverging.size).ok  # type: ignore[arg-type]
    drawn = _in_order(jax.vmap(jax.vmap(posterior.draw))(posterior.named(z)))
    return Draws(**vars(drawn), rhat=rhat, ess=ess, diverging=diverging, ok=jnp.asarray(ok))


def mean(function: Callable[[Draw], Any], posterior: Posterior, parameters: Parameters) -> Any:
    z = jax.vmap(jax.vmap(lambda one: vector(one, posterior.shapes)))(dict(parameters))
    z = z.reshape(-1, posterior.size)
    if len(z) < (least := DRAWS_A_PARAMETER * posterior.size):
        raise InputError(
            f"A model of {posterior.size} parameters needs {least} draws or more in "
            f"all for its derivatives; got {len(z)}."
        )
    moved, *weights = _reweighted(posterior, z)
    # What a nudge leaves as it is, in every draw, is a step function such as an indicator.
    both = posterior.named(jnp.stack([moved, z + _NUDGE]))
    values = jax.vmap(jax.vmap(function))(_in_order(jax.vmap(jax.vmap(posterior.draw))(both)))

    def weighted(leaf: Array) -> Array:
        smooth, stepped = (jnp.tensordot(each, leaf[0], 1) for each in weights)
        return jnp.where((leaf[0] == leaf[1]).all(axis=0), stepped, smooth)

    return jax.tree.map(weighted, values)


_reweighted = eqx.filter_jit(reweighted)
