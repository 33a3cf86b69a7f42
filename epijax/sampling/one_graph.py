"""The sampler's first attempt as one pure function, with no decision left to the host."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray, UInt32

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


class Chains(NamedTuple):
    geometry: Geometry
    v: Float[Array, "chain size"]
    step_size: Float[Array, ""]
    depth: Int[Array, ""]


def _moved_on(stage: Stage, chains: Chains, trace: Trace) -> tuple[Chains, Trace]:
    trace = Trace(*(x[:, : stage.steps] for x in trace))
    return chains._replace(step_size=jnp.median(trace.step_size[:, -1])), trace


def _warmed(stage: Stage, how: Adaptation, chains: Chains, trace: Trace) -> Chains:
    chains, trace = _moved_on(stage, chains, trace)
    geometry, v = adapted(chains.geometry, *how.seen(trace))
    return chains._replace(geometry=geometry, v=v)


def _tuned(stage: Stage, chains: Chains, trace: Trace) -> Chains:
    chains, trace = _moved_on(stage, chains, trace)
    depth = depth_after(chains.geometry.funnel is None, trace.n_steps)
    return chains._replace(depth=jnp.asarray(depth, int))


def stages_of(bent: bool, size: int, draws: int, attempt: int = 0) -> list[Stage]:
    """Each is one leg, and needs a key for each chain."""
    kept = [Stage(min(STRETCH, draws - done), 0.0, MAX_DEPTH) for done in range(0, draws, STRETCH)]
    return [*(stage for stage, _ in warm_up(bent, size)), tuning(bent, attempt), *kept]


def first_attempt(
    target: Target,
    v: Float[Array, "chain size"],
    keys: UInt32[Array, "stage chain 2"],
    draws: int,
    attempt: int = 0,
) -> tuple[Chains, Trace, Int[Array, "chain step"]]:
    """Where the chains end, the kept draws, and the gradients of every step, warm-up included.

    The stages are turns of one loop, so NUTS compiles once. The steps are those of that `attempt`.
    """
    bent, size = target.geometry.funnel is None, v.shape[1]
    warming, stages = warm_up(bent, size), stages_of(bent, size, draws, attempt)
    endings: list[Any] = [partial(_warmed, *pair) for pair in warming]
    endings += [partial(_tuned, stages[len(warming)]), lambda chains, _: chains]

    def advance(state: Chains, turn: tuple) -> tuple[Chains, Trace]:
        index, keys, (steps, acceptance, depth) = turn
        now, depth = replace(target, geometry=state.geometry), depth.clip(max=state.depth)
        trace = run_together(now, state.v, keys, state.step_size, acceptance, steps, depth)
        # An index past the last ending takes the last.
        return lax.switch(index, endings, state._replace(v=trace.v[:, steps - 1]), trace), trace

    first = Chains(target.geometry, v, jnp.float64(FIRST_STEP_SIZE), jnp.int64(MAX_DEPTH))
    turns = jnp.arange(len(stages)), keys, tuple(map(jnp.array, zip(*stages, strict=True)))
    chains, legs = lax.scan(advance, first, turns)
    kept = Trace(*(jnp.concatenate(x[len(warming) + 1 :], axis=1)[:, :draws] for x in legs))
    by_stage = zip(legs.n_steps, stages, strict=True)
    return chains, kept, jnp.concatenate([x[:, : stage.steps] for x, stage in by_stage], axis=1)


def sample_in_one_graph(
    mode: Mode, key: PRNGKeyArray, chains: int, draws: int, precision: str
) -> tuple[Float[Array, "chain draw size"], Bool[Array, "chain draw"]]:
    """The draws, and which diverged."""
    (start_key, leg_key), size = jax.random.split(key), len(mode.peak.point.z)
    v = jax.random.normal(start_key, (chains, size))
    bent = mode.density.funnel is None
    keys = jax.random.bits(leg_key, (len(stages_of(bent, size, draws)), chains, 2), "uint32")
    target = Target(mode.density, whiten(mode), precision)
    # A bent posterior often needs a second attempt, and this graph cannot start again.
    trace = first_attempt(target, v, keys, draws, attempt=int(bent))[1]
    return trace.z, trace.diverging
