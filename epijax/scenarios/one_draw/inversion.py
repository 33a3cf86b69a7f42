"""From one curve of deaths to one epidemic: inversion, then simulation. All pure JAX.

A model comes here on the date of day 0: see `on_date`.
"""

import numbers
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from epijax.compartments import CompartmentModel, Constant, Scenario, Trajectory, solve
from epijax.compartments.agreement import agrees, agrees_along, needs_check
from epijax.compartments.base import State
from epijax.compartments.dated import on_date, pressure, undated
from epijax.errors import InputError
from epijax.scenarios.one_draw.following import follow
from epijax.scenarios.one_draw.tabulated import Tabulated, interpolate, nodes_of, whole_days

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
    #: False if the model's closed form is not that of its flows.
    agreed: Bool[ArrayLike, ""] = True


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


class _DatedReplay(_Replay):
    """Where the flows' own forcing jumps, so does the inverted β/γ. Their product is smooth."""

    #: In which the forcing is measured.
    state: State
    delay: Float[ArrayLike, ""]

    def transmission(
        self, t: Float[Array, ""], state: State, model: CompartmentModel
    ) -> Float[Array, ""]:
        then = on_date(model, jnp.where(t < 0, -t, 0) - self.delay)
        return interpolate(self.table, self.last, t) / pressure(then, self.state)

    def moving_jumps(
        self, times: Float[Array, " time"], model: CompartmentModel
    ) -> Float[Array, " time"]:
        """Zeros to add to β/γ, which carry the derivative of its jumps in the delay.

        Each jump's part is shared between the days either side of it.
        """
        margin = 4 * jnp.finfo(times.dtype).eps * (1 + jnp.abs(undated(model)[1]) + len(times))

        def jump(t: Array) -> Array:
            sides = (on_date(model, t + side) for side in (margin, -margin))
            return jnp.subtract(*(self.transmission(t, self.state, side) for side in sides))

        jumps = jnp.where((times > 0) & (times < times[-1]), jax.vmap(jump)(times), 0)
        shared = jax.lax.stop_gradient(jumps + jnp.pad(jumps[1:], (0, 1))) / 2
        return shared * (jax.lax.stop_gradient(self.delay) - self.delay)


def invert_tabulated(
    curve: Tabulated,
    model: CompartmentModel,
    population: Float[ArrayLike, ""],
    deaths_before: Float[ArrayLike, ""],
    last: Int[ArrayLike, ""],
    substeps: Int[ArrayLike, ""],
) -> Past:
    ratios, times = curve.ratios, jnp.minimum(curve.nodes, last)
    daily, dead = curve.daily / population, (deaths_before + curve.cumulative) / population
    accurate: ArrayLike = True
    agreed: ArrayLike = True
    if model._closed_form:
        by_node = on_date(model.as_inverted(), times)
        state, rt = model.invert(dead, daily, ratios), model.rt(ratios)
        table = rt / by_node.exposure(state)
        if needs_check(model):
            agreed = agrees(model) & agrees_along(by_node, dead, daily, ratios)
    else:
        path = follow(on_date(model, 0), dead[0], daily, ratios, times, substeps)
        # The counts are the curve's, however well they were followed.
        state, rt, table = path.state | {"dead": dead}, path.rt, path.transmission
        accurate = path.ok
    state, *others = jax.tree.map(whole_days, (state, daily, ratios[0], rt, table))
    by_day = Trajectory(state, *others, replayable(state) & accurate & agreed)  # type: ignore[call-arg]
    return Past(by_day, table, accurate, agreed)


def replayable(state: State) -> Bool[Array, ""]:
    # Where either crosses zero β/γ has a pole, and no path can be replayed through it.
    return jnp.all((state["susceptible"] > 0) & (state["infected"] >= 0))


def admissible(state: State) -> Bool[Array, ""]:
    return jnp.stack([share >= ROUNDING.get(name, 0) for name, share in state.items()]).all()


def replay(
    past: Past, model: CompartmentModel, timing: Timing, added: Float[Array, " time"] | None = None
) -> Trajectory:
    """From day 0 under the inverted β/γ, delayed, until the scenario takes over.

    `past` must be padded to beyond that day; from then on the state stands still.
    """
    times = timing.replayed(len(past.path.rt))
    first, last, start = model.as_inverted(), jnp.asarray(timing.last), past.path.state_at(0)
    # A delay shifts β/γ, and not the calendar.
    model, scenario = on_date(first, timing.delay), _Replay(past.table, last)
    if undated(model)[0]._takes_date:
        forcing = pressure(on_date(first, jnp.minimum(nodes_of(past.table), last)), start)
        scenario = _DatedReplay(past.table * forcing, last, start, timing.delay)
        added = scenario.moving_jumps(times.astype(float), model) + (0 if added is None else added)
    path = solve(model, start, scenario, times, added=added, substeps=timing.substeps)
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
    model = on_date(model, timing.begin + timing.delay)
    return solve(model, state, scenario, times, added=added, substeps=timing.substeps)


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
