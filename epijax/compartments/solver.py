"""Run a compartment model forward under a scenario."""

import math
from functools import reduce
from typing import Any

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from epijax.compartments.base import (
    CompartmentModel,
    State,
    as_arrays,
    concrete,
    is_distribution,
    require,
)
from epijax.compartments.scenarios import Scenario
from epijax.compartments.stepper import UnrolledTsit5
from epijax.errors import InputError

# On the sum of the steps' estimated relative errors. They are a lower-order method's, and
# overstate the true error.
_TOLERANCE = 2e-3
# A hundredth of one person in the world: below this share, errors are not relative.
_NOBODY = 1e-12


class Trajectory(eqx.Module):
    """One path of an epidemic. The state and daily deaths are shares of the population."""

    state: dict[str, Float[Array, " time"]]
    daily_deaths: Float[Array, " time"]
    growth_rate: Float[Array, " time"]
    rt: Float[Array, " time"]
    transmission: Float[Array, " time"]
    #: False if the path is not finite, or not accurate: then raise `substeps`.
    ok: Bool[Array, ""]

    def state_at(self, index: Int[ArrayLike, ""]) -> State:
        return {name: shares[index] for name, shares in self.state.items()}


def solve(
    model: CompartmentModel,
    state: State,
    scenario: Scenario,
    times: Float[ArrayLike, " time"],
    *,
    added: Float[ArrayLike, " time"] | None = None,
    substeps: Int[ArrayLike, ""] | None = None,
    solver: diffrax.AbstractSolver | None = None,
) -> Trajectory:
    """The path from `state`, which holds at `times[0]`, at each of the non-decreasing `times`.

    Steps are fixed, and end at each time and each of the scenario's jumps, so the result is a
    smooth function of the jumps' dates and every draw under `vmap` takes the same steps. Each
    interval takes `substeps` steps: by default two a day, or two in all if `times` is traced.
    `added[i]` is added to β/γ from `times[i]` to the next. A failure never raises: see `ok`.
    """
    if any(map(is_distribution, model.parameters.values())):
        raise InputError("solve takes one value of each rate; use vmap over model.per_draw(n).")
    require("times", times, "in increasing order", lambda t: np.diff(t, prepend=t[0]) >= 0)
    if isinstance(solver, diffrax.AbstractImplicitSolver):
        raise InputError("solver must be an explicit one, such as diffrax.Dopri5().")
    if substeps is None:
        known = concrete("times", times)
        substeps = 2 if known is None else max(math.ceil(2 * np.diff(known).max(initial=0)), 1)
    if missing := [name for name in model.compartments if name not in state]:
        raise InputError(f"The state lacks {missing[0]!r}; build it with model.initial_state.")
    state = {name: jnp.asarray(state[name], dtype=float) for name in model.compartments}
    times = jnp.asarray(times, dtype=float)
    added = jnp.zeros_like(times) if added is None else jnp.asarray(added)
    model, scenario = as_arrays((model, scenario))
    return _solve(model, state, scenario, times, added, substeps, solver or UnrolledTsit5())


@eqx.filter_jit
def _solve(
    model: CompartmentModel,
    state: State,
    scenario: Scenario,
    times: Float[Array, " time"],
    added: Float[Array, " time"],
    substeps: Any,
    stepper: diffrax.AbstractSolver,
) -> Trajectory:
    def flows(t: Any, state: State, args: Any) -> State:
        earliest, latest, extra = args
        # A stage on the edge of a step must see the side of the jump that the step lies on.
        fixed = jax.lax.stop_gradient(t)
        inside = jnp.clip(fixed, earliest, latest) + (t - fixed)
        return model.flows(state, scenario.transmission(inside, state, model) + extra)

    # Under jit, the seven stages of a step share one trace.
    term = diffrax.ODETerm(jax.jit(flows, inline=True))

    def advance(carry: tuple[State, Array], interval: Any) -> tuple[tuple[State, Array], State]:
        start, end, args = interval
        length = (end - start) / substeps

        def step(count: Array, carry: tuple[State, Array]) -> tuple[State, Array]:
            (before, error), t = carry, start + count * length
            memory = stepper.init(term, t, t + length, before, args)
            after, estimate, *_ = stepper.step(term, t, t + length, before, args, memory, True)
            return after, error + _relative(estimate, after)

        carry = jax.lax.fori_loop(0, substeps, step, carry)
        return carry, carry[0]

    edges, kept, (earliest, latest), day = _with_jumps(times, scenario.jumps())
    # The first interval is empty, so that the scan itself gives the starting state.
    before = np.maximum(np.arange(len(edges)) - 1, 0)
    intervals = edges[before], edges, (earliest[before], latest[before], added[day[before]])
    (_, error), states = jax.lax.scan(jax.checkpoint(advance), (state, jnp.zeros(())), intervals)
    if len(edges) > len(times):
        states = {name: shares[kept] for name, shares in states.items()}

    def observe(t: Array, state: State, extra: Array) -> tuple[Array, ...]:
        transmission = scenario.transmission(t, state, model) + extra
        daily, slope = jax.jvp(model.daily_deaths, (state,), (model.flows(state, transmission),))
        growth = slope / jnp.where(daily == 0, 1, daily)
        return daily, growth, transmission * model.exposure(state), transmission

    daily, growth, rt, transmission = jax.vmap(observe)(times, states, added)
    return Trajectory(states, daily, growth, rt, transmission, error < _TOLERANCE)


def _relative(estimate: State | None, state: State) -> Float[Array, ""]:
    """A step's largest relative error, or NaN once the state is not finite."""
    estimate, state = jax.lax.stop_gradient((estimate, state))
    if estimate is None:
        return 0 * jnp.asarray(sum(state.values()))
    # The infected set the least scale, as other compartments may start from zero.
    least = jnp.abs(state["infected"]) + _NOBODY
    errors = (jnp.abs(estimate[name]) / (jnp.abs(state[name]) + least) for name in state)
    return reduce(jnp.maximum, errors)


def _with_jumps(
    times: Float[Array, " time"], jumps: Float[Array, " jump"]
) -> tuple[Array, Array, tuple[Array, Array], Array]:
    """Times and jumps merged, and where the times are among them.

    Also, for the interval that starts at each: the range of times free of jumps around it, and
    the index of the time it follows.
    """
    endless, index = jnp.full(1, jnp.inf), jnp.arange(len(times))
    if not len(jumps):
        return times, index, (-endless.repeat(len(times)), endless.repeat(len(times))), index
    jumps = jnp.sort(jumps)
    within = jnp.where(jumps <= times[0], times[0], jnp.where(jumps >= times[-1], times[-1], jumps))
    edges = jnp.concatenate([times, within])
    order = jnp.argsort(edges, stable=True)
    is_jump = order >= len(times)
    passed = jnp.cumsum(is_jump)
    fixed = jax.lax.stop_gradient(jumps)
    just_before = fixed - 4 * jnp.finfo(fixed.dtype).eps * (1 + jnp.abs(fixed))
    earliest, latest = jnp.concatenate([-endless, fixed]), jnp.concatenate([just_before, endless])
    kept = index + jnp.sum(within < times[:, None], axis=1)
    day = jnp.arange(len(edges)) - passed
    return edges[order], kept, (earliest[passed], latest[passed]), day
