"""The stretches of time over which a scenario is smooth, and the model's flows on one."""

from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from epijax.compartments.base import CompartmentModel, State
from epijax.compartments.dated import Dated, on_date
from epijax.compartments.scenarios import Scenario

#: On a path's estimated relative error.
TOLERANCE = 2e-3
#: A hundredth of one person in the world: below this share, errors are not relative.
NOBODY = 1e-12


class Intervals(NamedTuple):
    """From each time or jump to the next. The first is empty, so a scan gives the start too."""

    start: Float[Array, "*interval"]
    end: Float[Array, "*interval"]
    #: The range of times, free of jumps, that holds the interval.
    earliest: Float[Array, "*interval"]
    latest: Float[Array, "*interval"]
    added: Float[Array, "*interval"]


def flows(t: Any, state: State, args: tuple[CompartmentModel, Scenario, Intervals]) -> State:
    model, scenario, interval = args
    # A stage on the edge of a step must see the side of the jump that the step lies on.
    fixed = jax.lax.stop_gradient(t)
    inside = jnp.clip(fixed, interval.earliest, interval.latest) + (t - fixed)
    if isinstance(model, Dated):
        # Likewise where the flows jump on a date.
        margin = 2 * jnp.finfo(model._date.dtype).eps * (1 + jnp.abs(model._date) + jnp.abs(fixed))
        day = jnp.clip(fixed, interval.start + margin, interval.end - margin)
        model = on_date(model, jax.lax.stop_gradient(day) + (t - fixed))
    return model.flows(state, scenario.transmission(inside, state, model) + interval.added)


def relative(error: State, state: State) -> Float[Array, "*time"]:
    """The largest relative error of any compartment, or NaN if the state is not finite."""
    error, state = jax.lax.stop_gradient((error, state))
    # The infected set the least scale, as other compartments may start from zero.
    least = jnp.abs(state["infected"]) + NOBODY
    return reduce(jnp.maximum, (jnp.abs(error[k]) / (jnp.abs(state[k]) + least) for k in state))


def split(
    times: Float[Array, " time"], jumps: Float[Array, " jump"], added: Float[Array, " time"]
) -> tuple[Intervals, Array]:
    """The intervals, and which of them end at `times`."""
    edges, kept, (earliest, latest), day = _with_jumps(times, jumps)
    before = np.maximum(np.arange(len(edges)) - 1, 0)
    return Intervals(
        edges[before], edges, earliest[before], latest[before], added[day[before]]
    ), kept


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
