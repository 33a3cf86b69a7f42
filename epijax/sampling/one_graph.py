"""The sampler's first attempt as one pure function, with no decision left to the host."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from epijax.sampling.geometry import Geometry, adapted, whiten
from epijax.sampling.mode import Mode
from epijax.sampling.nuts import MAX_DEPTH, STRETCH, Target, Trace, run_together
from epijax.sampling.schedule import (
    FIRST_STEP_SIZE,
    Adaptation,
    Stage,
    depth_after,
    tuning,
    warm_up,
)


class _Chains(NamedTuple):
    geometry: Geometry
    v: Float[Array, "chain size"]
    step_size: Float[Array, ""]
    depth: Int[Array, ""]


def _moved_on(stage: Stage, chains: _Chains, trace: Trace) -> tuple[_Chains, Trace]:
    trace = Trace(*(x[:, : stage.steps] for x in trace))
    return chains._replace(v=trace.v[:, -1], step_size=jnp.median(trace.step_size[:, -1])), trace


def _warmed(stage: Stage, how: Adaptation, chains: _Chains, trace: Trace) -> _Chains:
    chains, trace = _moved_on(stage, chains, trace)
    geometry, v = adapted(chains.geometry, *how.seen(trace))
    return chains._replace(geometry=geometry, v=v)


def _tuned(stage: Stage, chains: _Chains, trace: Trace) -> _Chains:
    chains, trace = _moved_on(stage, chains, trace)
    return chains._replace(depth=jnp.asarray(depth_after(stage, trace), int))


def sample_in_one_graph(
    mode: Mode, key: PRNGKeyArray, chains: int, draws: int, precision: str
) -> tuple[Float[Array, "chain draw size"], Bool[Array, "chain draw"]]:
    """The draws, and which diverged. The stages are turns of one loop, so NUTS compiles once."""
    bent, size = mode.density.funnel is None, len(mode.peak.point.z)
    warming, tune = warm_up(bent, size), tuning(bent, 0)
    kept = [Stage(min(STRETCH, draws - done), 0.0, MAX_DEPTH) for done in range(0, draws, STRETCH)]
    stages = [*(stage for stage, _ in warming), tune, *kept]
    endings: list[Any] = [partial(_warmed, *pair) for pair in warming]
    endings += [partial(_tuned, tune), lambda chains, trace: chains._replace(v=trace.v[:, -1])]

    def advance(state: _Chains, turn: tuple) -> tuple[_Chains, tuple[Array, Array]]:
        index, keys, (steps, acceptance, depth) = turn
        target, depth = Target(mode.density, state.geometry, precision), depth.clip(max=state.depth)
        trace = run_together(target, state.v, keys, state.step_size, acceptance, steps, depth)
        # An index past the last ending takes the last.
        return lax.switch(index, endings, state, trace), (trace.z, trace.diverging)

    start_key, leg_key = jax.random.split(key)
    v, keys = (
        jax.random.normal(start_key, (chains, size)),
        jax.random.bits(leg_key, (len(stages), chains, 2), "uint32"),
    )
    first = _Chains(whiten(mode), v, jnp.float64(FIRST_STEP_SIZE), jnp.int64(MAX_DEPTH))
    turns = jnp.arange(len(stages)), keys, tuple(map(jnp.array, zip(*stages, strict=True)))
    _, legs = lax.scan(advance, first, turns)
    z, diverging = (jnp.concatenate(x[-len(kept) :], axis=1)[:, :draws] for x in legs)
    return z, diverging
