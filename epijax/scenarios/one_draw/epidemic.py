"""One draw's epidemic, under the names and in the units of estimates.csv. All pure JAX.

The compartments follow the curve. Counts that were set aside join them on their own dates, as
infections that are long over, and move with the rest of the past in a counterfactual.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from epijax.compartments import CompartmentModel, Scenario, Trajectory
from epijax.compartments.base import State
from epijax.compartments.dated import fatality, on_date, per_death, pressure
from epijax.compartments.levers import Lever
from epijax.lags.renewal import present
from epijax.model.observer import Observer
from epijax.model.rt import floored
from epijax.scenarios.one_draw import incidence
from epijax.scenarios.one_draw.course import Ahead, Course, unreported
from epijax.scenarios.one_draw.inversion import (
    Past,
    Timing,
    admissible,
    carry_on,
    invert_tabulated,
    join,
    replay,
    replayable,
)
from epijax.scenarios.one_draw.ledger import Ledger
from epijax.scenarios.one_draw.tabulated import Tabulated, whole_days
from epijax.scenarios.subject import DEATHS, Subject

Variables = dict[str, Float[Array, " time"]]


class Stretch(NamedTuple):
    """Part of a path."""

    variables: Variables
    #: The curve's own series, which later counts and Rt look back on.
    curve: Float[Array, " time"]
    #: The state from which a scenario goes on.
    end: State
    ok: Bool[Array, ""]


class Scale(NamedTuple):
    #: The share of infections that the curve counts.
    reported: Float[ArrayLike, ""]
    #: By signal, its count up to day 0.
    opening: dict[str, Array]
    #: By signal, its mean count for each one of the curve's, as its share drifts.
    usual: dict[str, Array]


class Inverted(NamedTuple):
    past: Past
    scale: Scale
    #: `past.path`, with the counts that were set aside.
    path: Trajectory
    estimates: Stretch


class Epidemic(eqx.Module):
    curve: Tabulated
    observer: Observer
    model: CompartmentModel
    ledger: Ledger

    @property
    def subject(self) -> Subject:
        return self.ledger.subject

    @property
    def dated(self) -> CompartmentModel:
        """The model on day 0."""
        return on_date(self.model, self.ledger.first_date)

    @property
    def _kind(self) -> "_Infections | _Events":
        """What the curve is."""
        return _Infections(self) if self.subject.lagged else _Events(self)

    def invert(self, timing: Timing) -> Inverted:
        daily = whole_days(self.curve.daily)
        scale = self._scale(daily)
        past = self._kind.invert(daily, scale, timing)
        days = jnp.arange(len(daily))
        path = self._with_aside(past.path, scale, days, jnp.minimum(days, self.ledger.last))
        path = replace(path, ok=path.ok & replayable(path.state))
        variables = self._from_day_0(path, daily, scale, days)
        estimates = Stretch(variables, daily, path.state_at(timing.begin), path.ok)
        return Inverted(past, scale, path, estimates)

    def earlier(self, inverted: Inverted, timing: Timing, added: Array | None = None) -> Stretch:
        """From day 0 under the inverted β/γ, delayed, until the scenario takes over."""
        path, scale = replay(inverted.past, self.dated, timing, added), inverted.scale
        replayed, last = timing.replayed(len(path.rt)), jnp.minimum(timing.until, timing.end)
        daily, path = self._kind.curve_of(path, scale, last, replayed + timing.delay)
        stood_for = jnp.maximum(jnp.ceil(replayed), 0).astype(int)
        path = self._with_aside(path, scale, stood_for, replayed + timing.delay)
        variables = self._from_day_0(path, daily, scale, stood_for)
        return Stretch(variables, daily, path.state_at(-1), path.ok & inverted.path.ok)

    def anchored(self, scenario: Scenario, inverted: Inverted, timing: Timing) -> Scenario | Course:
        """The scenario, once it knows where this draw stands."""
        path, day, ledger = inverted.path, timing.begin, self.ledger
        if not isinstance(scenario, Lever):
            model = on_date(self.dated, day)
            return scenario.anchored(path.transmission[day], path.state_at(day), model)
        level, people = path.transmission, None
        if self.observer.interval is not None:
            level = self.observer.rt(floored(inverted.estimates.curve))
            if ledger.scaled:
                # A day's infections are among those who were susceptible on the day before.
                before = np.maximum(np.arange(len(level)) - 1, 0)
                state = path.state_at(before)
                level /= on_date(self.dated, before).exposure(state)
                level /= unreported(state, self.dated, self.subject.lagged)
                people = ledger.population * inverted.scale.reported
        return Course(scenario.action(), level, ledger.first_date, people, self.subject.lagged)

    def later(
        self,
        before: Stretch,
        scale: Scale,
        scenario: Scenario | Course,
        days: int,
        timing: Timing,
        added: Array | None = None,
    ) -> Stretch:
        """`days` days from the handover, under an anchored scenario."""
        first, start, when = timing.handover, (before.end, self.dated), Ahead(days, timing, added)
        renewed = isinstance(scenario, Course) and self.observer.interval is not None
        if renewed:
            daily, path = scenario.renewed(*start, self.observer, before.curve, when)  # type: ignore[union-attr]
            path = replace(path, growth_rate=_growth(daily, timing.end - first))
        else:
            if isinstance(scenario, Course):
                path = scenario.solved(*start, self.observer, when)
            else:
                path = carry_on(before.end, self.dated, scenario, days, timing, added)
            times = jnp.clip(first + jnp.arange(days), timing.begin + timing.delay, timing.end)
            daily, path = self._kind.curve_of(path, scale, timing.end - first, times)
        variables = self._plain(path, daily, scale, timing.begin)
        if reach := self.observer.reach:
            # Only the days that the longest lag looks back on.
            since = jnp.maximum(first - reach, 0)
            earlier = jnp.take(before.curve, since + jnp.arange(reach + 1), mode="clip")
            window = join(earlier, daily, timing.until - since, reach + days)
            seen = jax.tree.map(
                lambda values: jax.lax.dynamic_slice_in_dim(values, first - since, days),
                self._observed(window, scale, since),
            )
            variables |= seen | ({"rt": path.rt} if renewed else {})
            for name in self.subject.signals if renewed else self._convolved():
                new = variables[f"daily_{name}"].at[0].set(0)
                so_far = jnp.take(before.variables[f"cumulative_{name}"], first, mode="clip")
                variables[f"cumulative_{name}"] = so_far + jnp.cumsum(new)
        possible = admissible(before.end) | (renewed and not self.ledger.scaled)
        return Stretch(variables, daily, path.state_at(-1), path.ok & possible)

    def from_reports(self, stretch: Stretch, inverted: Inverted, ahead: Any = False) -> Stretch:
        """With totals that go on from those reported, and not from this draw's estimate of them.

        The difference builds up as the draw's own total does. A stretch that is all `ahead` of
        the reports starts with their total.
        """
        variables, fitted = dict(stretch.variables), inverted.estimates.variables
        for name, (day, reported) in self.ledger.totals.items():
            # Where the curve is the signal itself, a total is taken at noon.
            rest = fitted[f"daily_{name}"][day] / 2 * (name not in self._convolved())
            own, total = floored(fitted[f"cumulative_{name}"][day]), variables[f"cumulative_{name}"]
            missed = reported - rest - own
            variables[f"cumulative_{name}"] = jnp.maximum(
                total + missed * jnp.clip(total / own, 0, 1), jnp.where(ahead, reported, -jnp.inf)
            )
        return stretch._replace(variables=variables)

    def _scale(self, daily: Array) -> Scale:
        ledger, day = self.ledger, jnp.arange(len(daily))
        expected = self.observer.expected(daily)
        opening = {
            name: ledger.before[name] - expected[name] @ (day < ledger.first[name])
            for name in self._convolved()
        }
        steady, usual = self.observer.steady().expected(daily), {}
        for name in self._convolved():
            fitted = (day >= ledger.first[name]) & (day <= ledger.last)
            usual[name] = (expected[name] @ fitted) / (steady[name] @ fitted)
        given = None if self.subject.is_unit_free else getattr(self.model, "ascertainment", None)
        if self.subject.has_deaths:
            given = fatality(self.dated)
        # The fatality rate, or the ascertainment, is the average of a share that drifts.
        reported = (1.0 if given is None else given) / usual.get(self.subject.counted, 1.0)
        return Scale(reported, opening, usual)

    def _aside_dead(self, scale: Scale, days: Int[ArrayLike, "*time"]) -> Array:
        """The deaths that the counts set aside so far stand for, as a share."""
        ledger = self.ledger
        share = jnp.asarray(ledger.aside[self.subject.counted])[days] / ledger.population
        if self.subject.has_deaths:
            return share
        caught = scale.reported * scale.usual.get(self.subject.main, 1.0)
        return share * fatality(self.dated) / caught

    def _with_aside(self, path: Trajectory, scale: Scale, days: Array, times: Array) -> Trajectory:
        """With what was set aside by `days`, at the path's own `times`."""
        dead, change = self._aside_dead(scale, days), per_death(self.dated)
        state = {name: share + dead * change[name] for name, share in path.state.items()}
        model = on_date(self.dated, times)
        factor = model.exposure(path.state) / model.exposure(state)
        transmission = path.transmission * jnp.where(dead == 0, 1, factor)
        return replace(path, state=state, transmission=transmission)

    def _plain(self, path: Trajectory, daily: Array, scale: Scale, days: Any) -> Variables:
        """The variables that look back on no earlier day."""
        rates = {name: getattr(path, name) for name in ("growth_rate", "rt", "transmission")}
        return self._capped({**path.state, **rates, **self._kind.plain(path, daily, scale, days)})

    def _capped(self, variables: Variables) -> Variables:
        """A share is in proportion to infections, but a scenario cannot take it past the whole."""
        wholes = {f"daily_{name}": self.subject.kind(name).whole for name in self.subject.signals}
        return {n: jnp.minimum(x, w) if (w := wholes.get(n)) else x for n, x in variables.items()}

    def _from_day_0(self, path: Trajectory, daily: Array, scale: Scale, days: Array) -> Variables:
        variables = self._plain(path, daily, scale, days) | self._observed(daily, scale, 0)
        for name in self._convolved():
            held = scale.opening[name] + jnp.cumsum(variables[f"daily_{name}"]) * (
                not self.observer.known
            )
            # Before the first report, the curve may hold more than was ever reported.
            total = jnp.maximum(held, 0) + jnp.asarray(self.ledger.aside[name])[days]
            variables[f"cumulative_{name}"] = total
        return variables

    def _observed(self, daily: Array, scale: Scale, start: Int[ArrayLike, ""]) -> Variables:
        """The variables that the observer gives, from the curve on the days from `start`."""
        expected = self.observer.expected(daily, start)
        variables = {f"daily_{name}": expected[name] for name in self._convolved()}
        variables |= self._kind.observed(daily, scale)
        day = start + jnp.arange(len(daily))
        for name, ratio in self.subject.ratios.items():
            variables[ratio] = jnp.take(self.observer.shares[name], day, mode="clip")
        for name, stay in self.observer.beds.items():
            variables["beds"] = present(expected[name], stay)
        if self.subject.renewal:
            variables["rt"] = self.observer.rt(floored(daily), start)
        return self._capped(variables)

    def _convolved(self) -> list[str]:
        """The signals that are not the curve itself."""
        return [name for name in self.subject.signals if name in self.observer.changed]


class _Infections(NamedTuple):
    """The curve is the infections that get reported. Every signal follows from it by a lag."""

    of: Epidemic

    def people(self, scale: Scale) -> Float[Array, ""]:
        """The curve's count if everyone were infected."""
        return self.of.ledger.population * scale.reported

    def invert(self, daily: Array, scale: Scale, timing: Timing) -> Past:
        of, subject = self.of, self.of.subject
        name = subject.counted if subject.kind(subject.main).is_level else subject.main
        # Its events up to a mean lag from now come from earlier infections.
        lag, day = of.observer.lags[name], jnp.arange(len(daily))
        earlier = jnp.clip(lag @ jnp.arange(len(lag)) - day, 0, 1)
        before = scale.opening[name] + earlier @ of.observer.expected(daily)[name]
        before *= (not subject.kind(name).is_level) / scale.usual[name]
        return incidence.invert_incidence(
            of.curve, of.dated, of.ledger.last, self.people(scale), before, timing.substeps
        )

    def curve_of(
        self, path: Trajectory, scale: Scale, last: Any, times: Array
    ) -> tuple[Array, Trajectory]:
        """The curve that a simulated path gives, and the path with that curve's growth."""
        flow = path.transmission * pressure(on_date(self.of.dated, times), path.state)
        daily = flow * self.people(scale)
        return daily, replace(path, growth_rate=_growth(daily, last))

    def plain(self, path: Trajectory, daily: Array, scale: Scale, days: Any) -> Variables:
        return {}

    def observed(self, daily: Array, scale: Scale) -> Variables:
        return {"infections": daily / scale.reported}


class _Events(NamedTuple):
    """The curve is the main signal's own events. They stand in for the model's deaths."""

    of: Epidemic

    def people(self, scale: Scale) -> Float[Array, ""]:
        """The curve's count if everyone died."""
        if self.of.subject.has_deaths:
            return jnp.asarray(self.of.ledger.population) / scale.usual.get(DEATHS, 1.0)
        return self.of.ledger.population * scale.reported / fatality(self.of.dated)

    def invert(self, daily: Array, scale: Scale, timing: Timing) -> Past:
        of, people = self.of, self.people(scale)
        main, last = of.subject.main, of.ledger.last
        before = of.ledger.before[main] / scale.usual.get(main, 1.0)
        return invert_tabulated(of.curve, of.dated, people, before, last, timing.substeps)

    def curve_of(
        self, path: Trajectory, scale: Scale, last: Any, times: Array
    ) -> tuple[Array, Trajectory]:
        return path.daily_deaths * self.people(scale), path

    def plain(self, path: Trajectory, daily: Array, scale: Scale, days: Any) -> Variables:
        of, main = self.of, self.of.subject.main
        held = (path.state["dead"] - of._aside_dead(scale, days)) * self.people(scale)
        total = held + jnp.asarray(of.ledger.aside[main])[days]
        return {f"daily_{main}": daily, f"cumulative_{main}": total}

    def observed(self, daily: Array, scale: Scale) -> Variables:
        return {}


def _growth(daily: Float[Array, " time"], last: Int[ArrayLike, ""]) -> Float[Array, " time"]:
    """By differences: the model's flows do not say how β/γ moves. Days after `last` are padding."""
    logs, day = jnp.log(floored(daily)), jnp.arange(len(daily))
    last = jnp.clip(last, 1, len(daily) - 1)
    low, high = jnp.clip(day - 1, 0, last - 1), jnp.minimum(day + 1, last)
    return (logs[high] - logs[low]) / (high - low)
