"""The one way from a curve to each signal's complete counts: in fits, scenarios and forecasts."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

from epijax.errors import InputError
from epijax.lags import convolve, renewal_rt
from epijax.model.step import Columns, Step
from epijax.parts import Parameters


class Observer(eqx.Module):
    """The lags, steps, shares and generation interval of one draw, or of many on a leading axis."""

    #: By signal, the probabilities of each day's lag. Empty where the curve is the signal itself.
    lags: dict[str, Float[ArrayLike, " lag"]]
    #: By signal and date of the event, its ratio to the main signal. The last value holds on.
    shares: dict[str, Float[ArrayLike, " day"]]
    interval: Float[ArrayLike, " lag"] | None
    #: By signal that has any, its steps, each with its parameters.
    steps: dict[str, tuple[tuple[Step, Parameters], ...]] = eqx.field(default_factory=dict)
    #: Of day 0, in days from 1970-01-01. Only steps need it.
    first_date: Int[ArrayLike, ""] | None = None

    @property
    def changed(self) -> set[str]:
        """The signals that are not the curve itself."""
        return {*self.lags, *self.steps}

    @property
    def reach(self) -> int:
        """Of one draw: the most days, today included, that a count or Rt rests on, or else 0."""
        delays = jax.tree.leaves((self.lags, self.interval))
        steps = [1 + sum(step.reach for step, _ in each) for each in self.steps.values()]
        return max(map(len, delays), default=0) + max(steps, default=0)

    def expected(
        self, daily: Float[Array, " day"], start: Int[ArrayLike, ""] = 0
    ) -> dict[str, Float[Array, " day"]]:
        """Each signal's events, given the curve on any number of days from day `start`."""
        day, found = start + jnp.arange(len(daily)), {}
        for name, share in self.shares.items():
            values = convolve(daily, self.lags[name]) if name in self.lags else jnp.asarray(daily)
            for step, parameters in self.steps.get(name, ()):
                values = step(parameters, values, self._columns(day))
                if jnp.shape(values) != day.shape:
                    raise InputError(
                        f"The step {type(step).__name__} must give one value for each of the "
                        f"{len(day)} days that it is given, not the shape {jnp.shape(values)}."
                    )
            # The slope of a gather is a scatter, which the sampler cannot afford.
            aligned = isinstance(start, int) and not start and jnp.size(share) >= len(day)
            own = jnp.asarray(share)[: len(day)] if aligned else jnp.take(share, day, mode="clip")
            found[name] = values * own
        return found

    def rt(self, daily: Float[Array, " day"]) -> Float[Array, " day"]:
        """By the renewal equation. It needs a generation interval."""
        return renewal_rt(daily, self.interval)

    def _columns(self, day: Int[Array, " day"]) -> Columns:
        # Day 0 of the epoch was a Thursday.
        date = day + self.first_date
        return {"day": day, "date": date, "weekday": (date + 3) % 7}
