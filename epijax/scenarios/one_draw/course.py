"""One draw's course under a lever, a day at a time. All pure JAX.

With a generation interval it is the renewal equation's, so that a cut of a fifth takes a fifth off
the Rt that was reported. The compartments then only keep count of who is still susceptible.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from epijax.compartments import CompartmentModel, Constant, Scenario, Trajectory, solve
from epijax.compartments.base import State
from epijax.compartments.dated import daily_deaths, fatality, on_date, pressure, slope
from epijax.compartments.levers import Action
from epijax.lags.renewal import preceding
from epijax.model.observer import Observer
from epijax.model.rt import floored
from epijax.model.sources import Sources
from epijax.scenarios.one_draw.inversion import Timing

# The share of the susceptible that one day can infect.
_MOST_A_DAY = 0.6


class _Infecting(Scenario):
    """Whatever β/γ infects this share of the population a day."""

    share: Float[Array, ""]

    def transmission(
        self, t: Float[Array, ""], state: State, model: CompartmentModel
    ) -> Float[Array, ""]:
        return self.share / floored(pressure(model, state))


class Ahead(NamedTuple):
    """The days from the handover, and what is added to β/γ from each to the next."""

    days: int
    timing: Timing
    added: Float[Array, " day"] | None


class _Day(NamedTuple):
    day: Array
    #: Rt if nobody were immune, and the share of the susceptible who are made immune.
    transmission: Array
    protected: Array
    #: False past the end.
    real: Array


class Course(eqx.Module):
    """An action, with what it needs of one draw."""

    action: Action
    #: Rt by day if nobody were immune. That of the last day holds on.
    level: Float[Array, " day"]
    #: Of day 0, in days from 1970-01-01.
    first_date: Float[ArrayLike, ""]
    #: The curve's count if everyone were infected; None if nobody runs out.
    people: Float[ArrayLike, ""] | None
    #: Whether the curve is infections, and not reports.
    lagged: bool = eqx.field(static=True)

    def _days(self, observer: Observer, ahead: Ahead) -> _Day:
        """Those after the handover."""
        action, (days, timing, added) = self.action, ahead
        day = timing.handover + np.arange(1, days)
        fitted = jnp.clip(jnp.ceil(day - timing.delay).astype(int), 0, timing.last)
        date = self.first_date + day - timing.delay
        level = self.level[fitted] * action.factor(date)
        if observer.sources is not None and (shifts := observer.sources.shifts) is not None:
            removed = action.without == np.arange(np.shape(shifts)[0]) + 1
            level /= jnp.exp(1.0 * removed @ jnp.take(shifts, fitted, axis=1))
        if action.lowered is not None:
            lowered = jnp.take(action.lowered, day - timing.begin - 1, mode="fill", fill_value=0)
            level -= jnp.where(lowered > (room := jax.nn.relu(level - action.floor)), room, lowered)
        left = jnp.append(1, 1 - action.protected * action.begun(date))
        level += 0 if added is None else added[:-1]
        protected = -jnp.diff(left) / jnp.where(left[:-1] > 0, left[:-1], 1)
        return _Day(day, level, protected, day <= timing.end)

    def solved(
        self, state: State, model: CompartmentModel, observer: Observer, ahead: Ahead
    ) -> Trajectory:
        """By the compartments alone."""

        def step(state: State, today: _Day) -> tuple[State, Trajectory]:
            scenario = Constant(today.transmission)
            path = _advanced(_vaccinated(state, today), model, scenario, today, ahead.timing)
            return path.state, path

        paths = jax.lax.scan(step, state, self._days(observer, ahead))[1]
        return _joined(state, model, self.level[ahead.timing.begin], ahead.timing, paths)

    def renewed(
        self,
        state: State,
        model: CompartmentModel,
        observer: Observer,
        curve: Float[Array, " past"],
        ahead: Ahead,
    ) -> tuple[Float[Array, " day"], Trajectory]:
        """The curve from the handover, up to which `curve` has it, and the path with its Rt."""
        sources, timing = observer.sources or Sources(np.zeros(1), None, (), ()), ahead.timing
        intervals, first = sources.tables(observer.interval), timing.handover
        reach, people, left = len(intervals[0]) - 1, self.people, jnp.ones(())

        def on(values: Any, day: Any) -> Array:
            return jnp.ones(()) if values is None else jnp.take(values, day, mode="clip")

        if people is not None:
            # Under a delay that is not whole, the state is part of a day ahead of the curve.
            part = (timing.until >= 0) * (timing.begin + timing.delay - first)
            extra = part * on(curve, first) / people
            left = unreported(state, model, self.lagged) + extra / floored(state["susceptible"])
            people = people * left
        usual = floored(curve) / on(observer.raised, np.arange(len(curve)))

        def step(carry: tuple, today: _Day) -> tuple[tuple, tuple]:
            (state, latest_first), day, path = carry, today.day, None
            own = sources.by_day(day, intervals)[1:] @ latest_first
            infecting, raised = floored(own + on(sources.pressure, day)), on(observer.raised, day)
            if people is None:
                state = state * (1 - today.protected)
                rt = today.transmission * state
            else:
                state, each = _vaccinated(state, today), infecting * raised / people
                rt = today.transmission * left * on_date(model, day - 1).exposure(state)
                rt = jnp.minimum(rt, _MOST_A_DAY * state["susceptible"] / each)
                path = _advanced(state, model, _Infecting(rt * each), today, timing)
                state = path.state
            new = jnp.where(today.real, rt * infecting, 0)
            # The known cases are in the pressure already, and stand for those that were expected.
            more = new - sources.known * (day <= timing.last) * on(usual, day)
            return (state, jnp.append(more, latest_first[:-1])), (new * raised, rt, path)

        earlier = jnp.concatenate([preceding(usual, reach), usual]) * (not sources.known)
        history = jax.lax.dynamic_slice_in_dim(earlier, first + 1, reach)[::-1]
        start = left if people is None else state, history
        new, rt, paths = jax.lax.scan(step, start, self._days(observer, ahead))[1]
        end = jnp.minimum(np.arange(ahead.days), jnp.maximum(timing.end - first, 0))
        daily = jnp.append(on(curve, first), new)[end]
        rt = jnp.append(on(observer.rt(floored(curve)), first), rt)[end]
        if people is None:
            still = {name: share + 0 * rt for name, share in state.items()}
            return daily, Trajectory(still, 0 * rt, 0 * rt, rt, rt, jnp.isfinite(daily).all())  # type: ignore[call-arg]
        level = _Infecting(daily[0] / people).transmission(first, state, on_date(model, first))
        return daily, replace(_joined(state, model, level, timing, paths), rt=rt)


def unreported(state: State, model: CompartmentModel, lagged: bool) -> Float[ArrayLike, "*time"]:
    """The susceptible by the curve's dates, over those in the compartments, which run ahead."""
    if lagged:
        return 1.0
    return jnp.maximum((1 - state["dead"] / fatality(model)) / floored(state["susceptible"]), 1)


def _vaccinated(state: State, today: _Day) -> State:
    moved = state["susceptible"] * today.protected * today.real
    immune = next((name for name in ("vaccinated", "recovered") if name in state), None)
    state = state | {"susceptible": state["susceptible"] - moved}
    return state | ({immune: state[immune] + moved} if immune else {})


def _advanced(
    state: State, model: CompartmentModel, scenario: Scenario, today: _Day, timing: Timing
) -> Trajectory:
    """At the end of one more day."""
    times = jnp.stack([today.day - 1.0, today.day - 1.0 + today.real])
    path = solve(model, state, scenario, times, substeps=timing.substeps)
    return jax.tree.map(lambda x: x[-1] if x.ndim else x, path)


def _joined(
    state: State, model: CompartmentModel, level: Array, timing: Timing, later: Trajectory
) -> Trajectory:
    """With the handover's day first."""
    now = on_date(model, timing.handover)
    daily = now.daily_deaths(state)
    growth = slope(daily_deaths, level)(now, state) / jnp.where(daily == 0, 1, daily)
    first = Trajectory(state, daily, growth, level * now.exposure(state), level, True)  # type: ignore[call-arg, arg-type]
    path = jax.tree.map(jnp.append, first, later)
    return replace(path, ok=path.ok.all())
