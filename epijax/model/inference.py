"""A posterior's mode, draws and means, each as one graph."""

from collections.abc import Callable
from typing import Any, NoReturn

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PRNGKeyArray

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


def _peak(posterior: Any, search: Search) -> Peak:
    return highest_peak(posterior, jnp.asarray(starts(posterior, np.random.default_rng(0))), search)


@eqx.filter_jit
def mode(posterior: Posterior) -> Best:
    point = _peak(held(posterior), TIGHT).point
    z, ok = at_root(posterior, jnp.where(jnp.isfinite(point.potential), point.z, jnp.nan))
    return Best(**vars(posterior.draw(posterior.named(z))), ok=ok)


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
    drawn = jax.vmap(jax.vmap(posterior.draw))(posterior.named(z))
    return Draws(**vars(drawn), rhat=rhat, ess=ess, diverging=diverging, ok=jnp.asarray(ok))


def mean(function: Callable[[Draw], Any], posterior: Posterior, parameters: Parameters) -> Any:
    z = jax.vmap(jax.vmap(lambda one: vector(one, posterior.shapes)))(dict(parameters))
    z = z.reshape(-1, posterior.size)
    if len(z) < (least := DRAWS_A_PARAMETER * posterior.size):
        raise InputError(
            f"A model of {posterior.size} parameters needs {least} draws or more in "
            f"all for its derivatives; got {len(z)}."
        )
    z, weights = _reweighted(posterior, z)
    values = jax.vmap(lambda z: function(posterior.draw(posterior.named(z))))(z)
    return jax.tree.map(lambda leaf: jnp.tensordot(weights, leaf, 1), values)


_reweighted = eqx.filter_jit(reweighted)
