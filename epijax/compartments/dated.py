"""A model as it stands on a date: the one form in which the solver and the inversions see it."""

from collections.abc import Callable
from typing import Any, Self

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from epijax.compartments import linearised
from epijax.compartments.base import CompartmentModel, State, with_fields
from epijax.compartments.linearised import Linearised, elementwise

#: A number that depends on a model's date and on its state.
Measure = Callable[[CompartmentModel, State], Array]


class Dated(CompartmentModel):
    """Its `flows` take no date, and its `exposure` is Rt for each unit of β/γ by those flows.

    So a scenario need not know of dates. Its rates are the model's own.
    """

    _model: CompartmentModel
    _date: Float[Array, "*time"]

    name = property(lambda self: self._model.name)  # type: ignore[assignment]
    compartments = property(lambda self: self._model.compartments)  # type: ignore[assignment]
    order = property(lambda self: self._model.order)  # type: ignore[assignment]
    parameters = property(lambda self: self._model.parameters)  # type: ignore[assignment]
    _closed_form = property(lambda self: self._model._closed_form)  # type: ignore[assignment]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._model, name)

    def flows(self, state: State, transmission: Float[Array, "*time"]) -> State:
        return elementwise(self._model._flows, self._own(state), transmission, self._date)

    def exposure(self, state: State) -> Float[Array, "*time"]:
        def one(state: State, date: Array) -> Array:
            return Linearised(self._model, date, state).exposure()

        return elementwise(one, self._own(state), self._date)

    def invert(self, dead: Array, daily: Array, ratios: Float[Array, "order *time"]) -> State:
        if self._closed_form:
            return self._model.invert(dead, daily, ratios)
        return self._model._linear(Linearised.invert, self._date, dead, daily, list(ratios))

    def rt(self, ratios: Float[Array, "order *time"]) -> Float[Array, "*time"]:
        if self._closed_form:
            return self._model.rt(ratios)
        return self._model._linear(Linearised.rt, self._date, list(ratios))

    def as_inverted(self) -> Self:
        return with_fields(self, {"_model": self._model.as_inverted()})

    def _own(self, state: State) -> State:
        return {name: state[name] for name in self.compartments}


def on_date(model: CompartmentModel, days: Float[ArrayLike, "*time"]) -> CompartmentModel:
    """The model `days` after 1970-01-01, or after the date that it already has.

    One that has a closed form and takes no date is the same on every date.
    """
    if isinstance(model, Dated):
        return with_fields(model, {"_date": model._date + days})
    if model._closed_form and not model._takes_date:
        return model
    return Dated(model, jnp.asarray(days, dtype=float))


def undated(model: CompartmentModel) -> tuple[CompartmentModel, Array]:
    """The user's own model, and the date."""
    return (model._model, model._date) if isinstance(model, Dated) else (model, jnp.zeros(()))


def slope(measure: Measure, transmission: Float[ArrayLike, ""]) -> Measure:
    """A measure's change per day under this β/γ, as both the state and the date move."""

    def found(model: CompartmentModel, state: State) -> Array:
        flows, zero = model.flows(state, jnp.asarray(transmission)), jnp.zeros(())
        moved = jax.jvp(
            lambda t, x: measure(on_date(model, t), x), (zero, state), (zero + 1, flows)
        )
        return moved[1]

    return found


def daily_deaths(model: CompartmentModel, state: State) -> Float[Array, "*time"]:
    return model.daily_deaths(state)


def pressure(model: CompartmentModel, state: State) -> Float[Array, "*time"]:
    """Infections a day at β/γ = 1, as a share of the population."""
    if isinstance(model, Dated):
        own = model._model
        return elementwise(lambda *at: linearised.pressure(own, *at), state, model._date)
    none, one = (model.flows(state, jnp.full_like(state["dead"], x)) for x in (0, 1))
    return none["susceptible"] - one["susceptible"]


def per_death(model: CompartmentModel) -> State:
    """How each share differs for one more death long ago."""
    if not model._closed_form:
        each = _per_infection(model)
        return {name: change / each["dead"] for name, change in each.items()}

    def state(dead: Array) -> State:
        return model.invert(dead, jnp.zeros(()), jnp.zeros(model.order))

    return jax.jvp(state, (jnp.zeros(()),), (jnp.ones(()),))[1]


def fatality(model: CompartmentModel) -> Float[Array, ""]:
    """Deaths per infection, whatever the model calls its rates."""
    if not model._closed_form:
        return _per_infection(model)["dead"]
    return -1 / per_death(model)["susceptible"]


def _per_infection(model: CompartmentModel) -> State:
    own, date = undated(model)
    return own._linear(Linearised.per_infection, date)
