"""The one way from a curve to each signal's complete counts: in fits, scenarios and forecasts."""

from dataclasses import replace

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

from epijax.errors import InputError
from epijax.lags import convolve, renewal_rt
from epijax.lags.renewal import present
from epijax.model.sources import Sources
from epijax.model.step import Columns, Step
from epijax.parts import Parameters


class Observer(eqx.Module):
    """The lags, steps, shares and generation interval of one draw, or of many on a leading axis."""

    #: By signal, the probabilities of each day's lag. Empty where the curve is the signal itself.
    lags: dict[str, Float[ArrayLike, " lag"]]
    #: By signal and day, its ratio to the main signal. The last value holds on.
    shares: dict[str, Float[ArrayLike, " day"]]
    interval: Float[ArrayLike, " lag"] | None
    #: By signal that has any, its steps, each with its parameters.
    steps: dict[str, tuple[tuple[Step, Parameters], ...]] = eqx.field(default_factory=dict)
    #: Of day 0, in days from 1970-01-01. Only steps need it.
    first_date: Int[ArrayLike, ""] | None = None
    #: By date of infection, the share that the main signal catches, over that of the last day.
    caught: Float[ArrayLike, " day"] | None = None
    #: By signal: its denominator over that one's mean; and the probabilities of each length of
    #: stay, of a stock and of admissions that fill beds.
    per: dict[str, Float[ArrayLike, " day"]] = eqx.field(default_factory=dict)
    stays: dict[str, Float[ArrayLike, " lag"]] = eqx.field(default_factory=dict)
    beds: dict[str, Float[ArrayLike, " lag"]] = eqx.field(default_factory=dict)
    #: The dated inputs that steps are given.
    columns: Columns = eqx.field(default_factory=dict)
    #: Whether the `shares` go by date of infection, and not by date of the event.
    by_infection: bool = eqx.field(static=True, default=False)
    #: By date of infection, the factor by which one-off events have raised the curve.
    raised: Float[ArrayLike, " day"] | None = None
    sources: Sources | None = None

    @property
    def known(self) -> bool:
        """Whether every case is known, as in an outbreak."""
        return self.sources is not None and self.sources.known

    @property
    def changed(self) -> set[str]:
        """The signals that are not the curve itself."""
        drifting = self.shares if self.known or self.caught is not None else ()
        return {*self.lags, *self.steps, *self.per, *self.stays, *drifting}

    @property
    def reach(self) -> int:
        """Of one draw: the most days, today included, that a count or Rt rests on, or else 0."""
        delays = jax.tree.leaves((self.lags, self.interval, self.sources and self.sources.earlier))
        steps = [1 + sum(step.reach for step, _ in each) for each in self.steps.values()]
        stays = map(len, jax.tree.leaves((self.stays, self.beds)))
        reach = max(map(len, delays), default=0) + max(steps, default=0) + max(stays, default=0)
        return max(reach, int(bool(self.changed)))

    def expected(
        self, daily: Float[Array, " day"], start: Int[ArrayLike, ""] = 0
    ) -> dict[str, Float[Array, " day"]]:
        """Each signal's events, given the curve on any number of days from day `start`."""
        day, found = start + jnp.arange(len(daily)), {}

        def on_days(values: ArrayLike) -> Array:
            # The slope of a gather is a scatter, which the sampler cannot afford.
            if isinstance(start, int) and not start and jnp.size(values) >= len(day):
                return jnp.asarray(values)[: len(day)]
            return jnp.take(values, day, mode="clip")

        if self.caught is not None:
            daily = daily * on_days(self.caught)
        if self.known:
            daily = daily + on_days(self.sources.introduced)  # type: ignore[arg-type, union-attr]
        for name, share in self.shares.items():
            values = daily * on_days(share) if self.by_infection else jnp.asarray(daily)
            values = convolve(values, self.lags[name]) if name in self.lags else values
            if name in self.stays:
                values = present(values, self.stays[name])
            for step, parameters in self.steps.get(name, ()):
                columns = jax.tree.map(on_days, self.columns) | self._calendar(day)
                values = step(parameters, values, columns)
                if jnp.shape(values) != day.shape:
                    raise InputError(
                        f"The step {type(step).__name__} must give one value for each of the "
                        f"{len(day)} days that it is given, not the shape {jnp.shape(values)}."
                    )
            values = values if self.by_infection else values * on_days(share)
            found[name] = values * on_days(self.per[name]) if name in self.per else values
        return found

    def steady(self) -> "Observer":
        """With every share and denominator at 1."""
        shares = {name: jnp.ones(1) for name in self.shares}
        return replace(self, shares=shares, caught=None, per={})

    def rt(
        self, daily: Float[Array, " day"], start: Int[ArrayLike, ""] = 0
    ) -> Float[Array, " day"]:
        """By the renewal equation, on days from `start`. It needs a generation interval."""
        day = start + jnp.arange(len(daily))
        if self.raised is not None:
            daily = daily / jnp.take(self.raised, day, mode="clip")
        if (sources := self.sources) is None:
            return renewal_rt(daily, self.interval)
        pressure = jnp.take(sources.pressure, day, mode="clip")
        if not sources.known:
            intervals = *sources.earlier, self.interval
            pressure += sources.by_day(day, [convolve(daily, x) for x in intervals])
        return daily / pressure

    def _calendar(self, day: Int[Array, " day"]) -> Columns:
        # Day 0 of the epoch was a Thursday.
        date = day + self.first_date
        return {"day": day, "date": date, "weekday": (date + 3) % 7}
