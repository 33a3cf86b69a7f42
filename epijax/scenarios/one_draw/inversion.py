"""From one curve of deaths to one epidemic: inversion, then simulation. All pure JAX."""

import numbers
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from epijax.compartments import CompartmentModel, Constant, Scenario, Trajectory, solve
from epijax.compartments.base import State
from epijax.errors import InputError
from epijax.scenarios.one_draw.tabulated import Tabulated, interpolate, whole_days

# Rounding alone can leave the recovered a hair below zero.
ROUNDING = {"recovered": -1e-15}


class Timing(NamedTuple):
    """When a scenario runs, in days from the first date."""

    last: Int[ArrayLike, ""]
    #: The day on which it begins if it is not delayed: `last`, or an earlier one.
    begin: Int[ArrayLike, ""]
    end: Int[ArrayLike, ""]
    delay: Float[ArrayLike, ""]
    substeps: Int[ArrayLike, ""]

    @property
    def until(self) -> Int[Array, ""]:
        """The last day before the scenario takes over; negative if it already has."""
        return jnp.floor(self.begin + self.delay).astype(int)

    @property
    def handover(self) -> Int[Array, ""]:
        return jnp.maximum(self.until, 0)

    def replayed(self, days: int) -> Float[Array, " day"]:
        """The time of the fitted past that each day of a counterfactual stands for."""
        shifted = jnp.minimum(jnp.arange(days), self.end) - self.delay
        return jnp.where(shifted <= self.begin, shifted, self.begin)


class Past(eqx.Module):
    """An inverted curve by day, and its β/γ by node. Entries after the last day repeat it."""

    path: Trajectory
    table: Float[Array, " node"]
    #: False if finer steps are needed. An inversion in closed form takes none.
    accurate: Bool[ArrayLike, ""]


class _Replay(Scenario):
    """The inverted β/γ."""

    table: Float[Array, " node"]
    last: Int[ArrayLike, ""]

    def transmission(
        self, t: Float[Array, ""], state: State, model: CompartmentModel
    ) -> Float[Array, ""]:
        return interpolate(self.table, self.last, t)

    def jumps(self) -> Float[Array, " jump"]:
        return jnp.zeros(1)


def invert_tabulated(
    curve: Tabulated,
    model: CompartmentModel,
    population: Float[ArrayLike, ""],
    deaths_before: Float[ArrayLike, ""],
) -> Past:
    ratios = curve.ratios
    daily, dead = curve.daily / population, (deaths_before + curve.cumulative) / population
    state, rt = model.invert(dead, daily, ratios), model.rt(ratios)
    table = rt / model.exposure(state)
    state, daily, growth, rt, transmission = jax.tree.map(
        whole_days, (state, daily, ratios[0], rt, table)
    )
    return Past(Trajectory(state, daily, growth, rt, transmission, replayable(state)), table, True)


def replayable(state: State) -> Bool[Array, ""]:
    # Where either crosses zero β/γ has a pole, and no path can be replayed through it.
    return jnp.all((state["susceptible"] > 0) & (state["infected"] >= 0))


def admissible(state: State) -> Bool[Array, ""]:
    return jnp.stack([share >= ROUNDING.get(name, 0) for name, share in state.items()]).all()


def anchor(
    scenario: Scenario, path: Trajectory, model: CompartmentModel, timing: Timing
) -> Scenario:
    return scenario.anchored(path.transmission[timing.begin], path.state_at(timing.begin), model)


def replay(
    past: Past, model: CompartmentModel, timing: Timing, added: Float[Array, " time"] | None = None
) -> Trajectory:
    """From day 0 under the inverted β/γ, delayed, until the scenario takes over.

    `past` must be padded to beyond that day; from then on the state stands still.
    """
    times = timing.replayed(len(past.path.rt))
    scenario, start = _Replay(past.table, jnp.asarray(timing.last)), past.path.state_at(0)
    path = solve(model.as_inverted(), start, scenario, times, added=added, substeps=timing.substeps)
    return eqx.tree_at(lambda old: old.ok, path, path.ok & past.path.ok)


def carry_on(
    state: State,
    model: CompartmentModel,
    scenario: Scenario,
    days: int,
    timing: Timing,
    added: Float[Array, " time"] | None = None,
) -> Trajectory:
    """Under the scenario, from the state in which it begins, for `days` days from the handover."""
    since = jnp.minimum(timing.handover + jnp.arange(days), timing.end) - timing.begin
    times = jnp.where(since - timing.delay > 0, since - timing.delay, 0.0)
    path = solve(model, state, scenario, times, added=added, substeps=timing.substeps)
    return eqx.tree_at(lambda old: old.ok, path, path.ok & admissible(state))


def join(before: Any, after: Any, until: Int[ArrayLike, ""], days: int) -> Any:
    """`before` up to day `until`, and then `after`, whose first entry stands for that day."""
    day, first = jnp.arange(days), jnp.maximum(until, 0)

    def splice(early: Array, late: Array) -> Array:
        if not early.ndim:
            return early & late
        early, late = jnp.take(early, day, mode="clip"), jnp.take(late, day - first, mode="clip")
        return jnp.where(day <= until, early, late)

    return jax.tree.map(splice, before, after)


def checked_scenario(scenario: Any) -> Scenario:
    """A number, traced or not, is a constant β/γ."""
    if isinstance(scenario, numbers.Real):
        return Constant(float(scenario))
    if eqx.is_array(scenario) and not scenario.ndim:
        return Constant(scenario)
    if not isinstance(scenario, Scenario):
        raise InputError(f"Expected a scenario, such as ej.Constant(1.3), not {scenario!r}.")
    return scenario
