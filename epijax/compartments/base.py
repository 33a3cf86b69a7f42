"""What every continuous compartment model provides."""

import abc
import dataclasses
import inspect
import zlib
from collections.abc import Callable
from typing import Any, ClassVar, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from epijax.compartments.fields import (
    Rate as Rate,
    as_arrays as as_arrays,
    concrete as concrete,
    is_distribution as is_distribution,
    quantiles_of,
    query_durations,
    require as require,
    scalar_fields as scalar_fields,
    with_fields as with_fields,
)
from epijax.compartments.linearised import Linearised, elementwise
from epijax.compartments.structure import order_of
from epijax.errors import InputError

#: Shares of the population, by compartment.
State = dict[str, Array]


class _ClassName:
    def __get__(self, model: Any, kind: type) -> str:
        return kind.__name__


class CompartmentModel(eqx.Module):
    """A model in shares of the population that can be run forward and inverted from a curve.

    Subclass it with the rates as fields, `compartments` and `flows`. The compartments must include
    "susceptible", "infected" and "dead". A closed form is optional, and faster: `invert`, `rt`
    and `order`, in the class that has `flows` or in one below it.
    """

    name: ClassVar[str] = _ClassName()  # type: ignore[assignment]
    compartments: ClassVar[tuple[str, ...]]
    #: How many of the ratios d′/d, d″/d, ... the inversion needs.
    order: ClassVar[int] = property(lambda self: order_of(self.as_inverted()))  # type: ignore[assignment]
    #: The name of the argument of `flows` that takes the date, if any.
    _takes_date: ClassVar[str | None] = None
    _has_invert: ClassVar[bool] = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        flows, invert, rt = (
            next(depth for depth, base in enumerate(cls.__mro__) if name in vars(base))
            for name in ("flows", "invert", "rt")
        )
        if cls.__mro__[flows] is CompartmentModel:
            return
        cls._takes_date, cls._has_invert = _date_argument(cls.flows), invert <= flows
        if not cls._has_invert:
            # A parent's closed form is that of other flows.
            for name in ("invert", "order", *["rt"] * (rt > flows)):
                setattr(cls, name, vars(CompartmentModel)[name])

    @abc.abstractmethod
    def flows(self, state: State, transmission: Float[Array, "*time"]) -> State:
        """Each compartment's change per day when β/γ is `transmission`.

        It may take a third argument, `date`: a float, in days from 1970-01-01.
        """

    def invert(
        self,
        dead: Float[Array, "*time"],
        daily: Float[Array, "*time"],
        ratios: Float[Array, "order *time"],
    ) -> State:
        """The state implied by cumulative and daily deaths, both as shares of the population.

        By default that of the linearised flows, from which a numerical inversion starts.
        """
        return self._linear(Linearised.invert, 0.0, dead, daily, list(ratios))

    def rt(self, ratios: Float[Array, "order *time"]) -> Float[Array, "*time"]:
        """Rt from the ratios d′/d, d″/d, ... of daily deaths. It needs no population."""
        return self._linear(Linearised.rt, 0.0, list(ratios))

    @property
    def _closed_form(self) -> bool:
        """Whether `invert` gives the whole past."""
        return self._has_invert

    def _flows(self, state: State, transmission: Array, date: Array) -> State:
        """`flows`, whether it takes the date or not, as an array for each compartment."""
        flows: Any = self.flows
        dates = {self._takes_date: date} if self._takes_date else {}
        found = flows(dict(state), transmission, **dates)
        if odd := sorted(found.keys() ^ set(self.compartments)):
            raise InputError(
                f"The flows of {self.name} must have one entry for each of its compartments "
                f"({', '.join(self.compartments)}), and no other. Check {odd[0]!r}."
            )
        return {name: jnp.asarray(found[name], dtype=float) for name in self.compartments}

    def _linear(self, method: Callable[..., Any], date: Any, *arguments: Any) -> Any:
        model = self.as_inverted()
        return elementwise(lambda on, *each: method(Linearised(model, on), *each), date, *arguments)

    def exposure(self, state: State) -> Float[Array, "*time"]:
        """The susceptible share of the living. With a closed form, Rt is β/γ times this."""
        return state["susceptible"] / (1 - state["dead"])

    def daily_deaths(self, state: State) -> Float[Array, "*time"]:
        """Deaths per day, as a share of the population."""
        return self.flows(state, jnp.zeros_like(state["dead"]))["dead"]

    def as_inverted(self) -> Self:
        """The model without any flow that the fitted past should leave out."""
        return self

    def check(self) -> None:
        """Raise InputError if a rate is out of range. Override it to state the ranges."""

    def __check_init__(self) -> None:
        if not {"susceptible", "infected", "dead"} <= set(getattr(self, "compartments", ())):
            raise InputError(
                f"{self.name} needs `compartments`: a tuple of names that has 'susceptible', "
                "'infected' and 'dead' among them."
            )
        self.check()
        query_durations(scalar_fields(self))

    def initial_state(self, **shares: Float[ArrayLike, ""]) -> State:
        """A state with these shares, such as `infected=1e-5`, and everyone else susceptible."""
        others = [name for name in self.compartments if name != "susceptible"]
        for name, share in shares.items():
            if name not in others:
                raise InputError(f"{self.name} takes {', '.join(others)}, not {name!r}.")
            require(name, share, "a share from 0 to 1", lambda x: (x >= 0) & (x <= 1))
        state = {name: jnp.asarray(shares.get(name, 0.0), dtype=float) for name in others}
        taken = sum(state.values())
        require("The sum of the shares", taken, "at most 1", lambda x: x <= 1)
        return {"susceptible": 1 - jnp.asarray(taken), **state}

    @property
    def parameters(self) -> dict[str, Rate]:
        """The fields that hold a number or a distribution, by name."""
        return scalar_fields(self)

    def replace(self, **rates: Rate) -> Self:
        """A copy with other rates."""
        if unknown := sorted(rates.keys() - {field.name for field in dataclasses.fields(self)}):
            known = ", ".join(self.parameters)
            raise InputError(f"{self.name} has no {unknown[0]}; its parameters are {known}.")
        changed = with_fields(self, rates)
        changed.check()
        query_durations(rates)
        return changed

    def per_draw(self, draws: int) -> Self:
        """A copy in which each distribution has become `draws` values.

        They are evenly spaced quantiles, shuffled in an order that depends on the rate's name
        alone: rates are independent, and every region and call sees the same values.
        """
        levels = (np.arange(draws) + 0.5) / draws
        values = {
            name: np.random.default_rng(zlib.crc32(name.encode())).permutation(
                quantiles_of(rate, levels)
            )
            for name, rate in self.parameters.items()
            if is_distribution(rate)
        }
        drawn = with_fields(self, values)
        if values:
            drawn.check()
        return drawn

    def describe(self) -> dict[str, str]:
        """Each parameter in words: its value, or its median and 90% range."""
        return {
            name: "{:.3g} (90%: {:.3g} to {:.3g})".format(*quantiles_of(rate, [0.5, 0.05, 0.95]))
            if is_distribution(rate)
            else f"{float(rate):.4g}"
            for name, rate in self.parameters.items()
        }


def _date_argument(flows: Callable[..., State]) -> str | None:
    """Its name. A third argument with a default and another name is not the date."""
    others = list(inspect.signature(flows).parameters.values())[3:]
    named = (each for each in others if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD))
    return next((x.name for x in named if x.name == "date" or x.default is x.empty), None)


def require_compartments(model: Any) -> CompartmentModel:
    """`model` is also the name of what is fitted, so the two are easily confused."""
    if isinstance(model, CompartmentModel):
        return model
    found = "an ej.Model, which goes to ej.fit" if hasattr(model, "signals") else repr(model)
    raise InputError(f"model must be a compartment model, such as ej.SIR(), not {found}.")
