"""Run a compartment model forward under a scenario."""

import math
from typing import TYPE_CHECKING, Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from epijax.checks import check_whole
from epijax.compartments.base import (
    CompartmentModel,
    State,
    as_arrays,
    concrete,
    is_distribution,
    require,
)
from epijax.compartments.dated import daily_deaths, on_date, slope
from epijax.compartments.error_control import with_error_control
from epijax.compartments.fixed_grid import on_fixed_grid
from epijax.compartments.intervals import TOLERANCE, split
from epijax.compartments.scenarios import Scenario
from epijax.errors import InputError

# Slow to import, and a cached graph does not need it.
if TYPE_CHECKING:
    import diffrax


class Trajectory(eqx.Module):
    """One path of an epidemic. The state and daily deaths are shares of the population."""

    state: dict[str, Float[Array, " time"]]
    daily_deaths: Float[Array, " time"]
    growth_rate: Float[Array, " time"]
    rt: Float[Array, " time"]
    transmission: Float[Array, " time"]
    #: False if the path is not finite, or not accurate. See `solve` for the remedies.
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
    solver: "diffrax.AbstractSolver | None" = None,
    stepsize_controller: "diffrax.AbstractStepSizeController | None" = None,
    adjoint: "diffrax.AbstractAdjoint | None" = None,
    max_steps: int = 4096,
    first_date: Float[ArrayLike, ""] = 0,
) -> Trajectory:
    """The path from `state`, which holds at `times[0]`, at each of the non-decreasing `times`.

    Steps end at each time and each of the scenario's jumps, so the result is a smooth function of
    the jumps' dates. They are fixed, which is fastest under `vmap`, unless a controller, an adjoint
    or an implicit solver is given: then `diffrax.diffeqsolve` takes them. A failure never raises.
    `ok` is false if the path is not finite, or its relative error may exceed 0.2%.

    Args:
        added: `added[i]` is added to β/γ from `times[i]` to the next.
        substeps: fixed steps in each interval: by default two a day, or two in all if `times` is
            traced. Under error control it sets the first step.
        solver: any diffrax solver, such as `diffrax.Kvaerno5()` for a stiff model.
        stepsize_controller: by default a relative tolerance of 1e-8, or 1e-5 in float32. With
            your own, `ok` costs a second solve at that default.
        adjoint: how `diffeqsolve` is differentiated; by default in reverse mode.
        max_steps: of `diffeqsolve`, in each interval.
        first_date: the date at t = 0, in days from 1970-01-01, for flows that take the date.
    """
    if any(map(is_distribution, model.parameters.values())):
        raise InputError("solve takes one value of each rate; use vmap over model.per_draw(n).")
    require("times", times, "in increasing order", lambda t: np.diff(t, prepend=t[0]) >= 0)
    require("first_date", first_date, "a number of days from 1970-01-01", np.isfinite)
    control = _control(solver, stepsize_controller, adjoint, max_steps)
    if substeps is None:
        known = concrete("times", times)
        substeps = 2 if known is None else max(math.ceil(2 * np.diff(known).max(initial=0)), 1)
    if missing := [name for name in model.compartments if name not in state]:
        raise InputError(f"The state lacks {missing[0]!r}; build it with model.initial_state.")
    state = {name: jnp.asarray(state[name], dtype=float) for name in model.compartments}
    times = jnp.asarray(times, dtype=float)
    added = jnp.zeros_like(times) if added is None else jnp.asarray(added)
    model, scenario = as_arrays((on_date(model, first_date), scenario))
    return _solve(model, state, scenario, times, added, substeps, solver, control)


def _control(solver: Any, controller: Any, adjoint: Any, max_steps: int) -> tuple[Any, ...] | None:
    """The further arguments of `diffeqsolve`, or None for the fixed grid."""
    if solver is None and controller is None and adjoint is None:
        return None
    import diffrax

    for name, given, kind, example in (
        ("solver", solver, diffrax.AbstractSolver, "Dopri5()"),
        ("stepsize_controller", controller, diffrax.AbstractStepSizeController, "PIDController(…)"),
        ("adjoint", adjoint, diffrax.AbstractAdjoint, "ForwardMode()"),
    ):
        if given is not None and not isinstance(given, kind):
            raise InputError(f"{name} must be diffrax's, such as diffrax.{example}; got {given!r}.")
    implicit = isinstance(solver, diffrax.AbstractImplicitSolver)
    if controller is None and adjoint is None and not implicit:
        return None
    return controller, adjoint, check_whole("max_steps", max_steps, 1)


@eqx.filter_jit
def _solve(
    model: CompartmentModel,
    state: State,
    scenario: Scenario,
    times: Float[Array, " time"],
    added: Float[Array, " time"],
    substeps: Any,
    solver: Any,
    control: tuple[Any, ...] | None,
) -> Trajectory:
    intervals, kept = split(times, scenario.jumps(), added)
    problem = model, state, scenario, intervals, substeps, solver
    states, error = with_error_control(*problem, *control) if control else on_fixed_grid(*problem)
    if len(intervals.end) > len(times):
        states = {name: shares[kept] for name, shares in states.items()}

    def observe(t: Array, state: State, extra: Array) -> tuple[Array, ...]:
        now = on_date(model, t)
        transmission = scenario.transmission(t, state, now) + extra
        daily, change = now.daily_deaths(state), slope(daily_deaths, transmission)(now, state)
        growth = change / jnp.where(daily == 0, 1, daily)
        return daily, growth, transmission * now.exposure(state), transmission

    daily, growth, rt, transmission = jax.vmap(observe)(times, states, added)
    return Trajectory(states, daily, growth, rt, transmission, error < TOLERANCE)
