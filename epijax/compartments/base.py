"""What every continuous compartment model provides."""

import abc
import dataclasses
import warnings
import zlib
from collections.abc import Callable
from typing import Any, ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from epijax.errors import EpijaxWarning, InputError
from epijax.parts import traced

#: Shares of the population, by compartment.
State = dict[str, Array]
#: A number, an array, or a SciPy or NumPyro distribution.
Rate = Any
_STAGE_RATES = ("recovery_rate", "incubation_rate", "discharge_rate", "waning_rate")


class CompartmentModel(eqx.Module):
    """A model in shares of the population that can be run forward and inverted from deaths.

    Subclass it with the rates as fields, the three class variables, and `flows`, `invert`
    and `rt`. The compartments must include "susceptible", "infected" and "dead".
    """

    name: ClassVar[str]
    compartments: ClassVar[tuple[str, ...]]
    #: How many of the ratios d′/d, d″/d, ... the inversion needs.
    order: ClassVar[int]

    @abc.abstractmethod
    def flows(self, state: State, transmission: Float[Array, "*time"]) -> State:
        """Each compartment's change per day when β/γ is `transmission`."""

    @abc.abstractmethod
    def invert(
        self,
        dead: Float[Array, "*time"],
        daily: Float[Array, "*time"],
        ratios: Float[Array, "order *time"],
    ) -> State:
        """The state implied by cumulative and daily deaths, both as shares of the population."""

    @abc.abstractmethod
    def rt(self, ratios: Float[Array, "order *time"]) -> Float[Array, "*time"]:
        """Rt from the ratios d′/d, d″/d, ... of daily deaths. It needs no population."""

    def exposure(self, state: State) -> Float[Array, "*time"]:
        """The susceptible share of the living: Rt is β/γ times this."""
        return state["susceptible"] / (1 - state["dead"])

    def daily_deaths(self, state: State) -> Float[Array, "*time"]:
        """Deaths per day, as a share of the population."""
        return self.flows(state, jnp.zeros_like(state["dead"]))["dead"]

    def as_inverted(self) -> Self:
        """The model without any flow that `invert` leaves out, to replay the fitted past."""
        return self

    def check(self) -> None:
        """Raise InputError if a rate is out of range. Override it to state the ranges."""

    def __check_init__(self) -> None:
        self.check()
        _query_durations(scalar_fields(self))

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
        _query_durations(rates)
        return changed

    def per_draw(self, draws: int) -> Self:
        """A copy in which each distribution has become `draws` values.

        They are evenly spaced quantiles, shuffled in an order that depends on the rate's name
        alone: rates are independent, and every region and call sees the same values.
        """
        levels = (np.arange(draws) + 0.5) / draws
        values = {
            name: np.random.default_rng(zlib.crc32(name.encode())).permutation(
                _quantiles(rate, levels)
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
            name: "{:.3g} (90%: {:.3g} to {:.3g})".format(*_quantiles(rate, [0.5, 0.05, 0.95]))
            if is_distribution(rate)
            else f"{float(rate):.4g}"
            for name, rate in self.parameters.items()
        }


def require_compartments(model: Any) -> CompartmentModel:
    """`model` is also the name of what is fitted, so the two are easily confused."""
    if isinstance(model, CompartmentModel):
        return model
    found = "an ej.Model, which goes to ej.fit" if hasattr(model, "signals") else repr(model)
    raise InputError(f"model must be a compartment model, such as ej.SIR(), not {found}.")


def _query_durations(rates: dict[str, Rate]) -> None:
    """A stage that lasts under a day is possible, but more often a duration given as a rate."""
    for name in filter(rates.__contains__, _STAGE_RATES):
        if (values := concrete(name, rates[name])) is None or not values.size:
            continue
        typical = np.median(
            _quantiles(rates[name], 0.5) if is_distribution(rates[name]) else values
        )
        if typical > 1:
            flag = f"--{name.replace('_', '-')}"
            warnings.warn(
                f"{flag} {typical:g} is a rate per day: the stage lasts {24 / typical:.2g} hours. "
                f"If you meant {typical:g} days, give {flag} {1 / typical:.3g}.",
                EpijaxWarning,
                stacklevel=4,
            )


def is_distribution(rate: Rate) -> bool:
    return hasattr(rate, "ppf") or hasattr(rate, "icdf")


def _quantiles(distribution: Rate, levels: Any) -> np.ndarray:
    inverse = getattr(distribution, "ppf", None) or distribution.icdf
    try:
        with jax.enable_x64(True):
            return np.asarray(inverse(np.asarray(levels, dtype=float)), dtype=float)
    except (NotImplementedError, ImportError) as error:
        name = type(distribution).__name__
        raise InputError(f"{name} gives no quantiles; use its scipy.stats counterpart.") from error


def scalar_fields(module: eqx.Module) -> dict[str, Rate]:
    """The fields of a module that hold one number or a distribution."""
    fields = [field for field in dataclasses.fields(module) if not field.metadata.get("static")]
    values = {field.name: getattr(module, field.name) for field in fields}
    return {
        name: value
        for name, value in values.items()
        if is_distribution(value)
        or (eqx.is_array_like(value) and not isinstance(value, bool) and np.ndim(value) == 0)
    }


def with_fields(module: Any, values: dict[str, Any]) -> Any:
    """A copy of a module with other values in these fields, unchecked."""
    if not values:
        return module
    return eqx.tree_at(
        lambda old: [getattr(old, name) for name in values],
        module,
        [*values.values()],
        is_leaf=lambda x: x is None,
    )


def as_arrays(tree: Any) -> Any:
    """Plain numbers as float arrays, so that jit does not compile again for each new value."""

    def convert(leaf: Any) -> Any:
        plain = isinstance(leaf, int | float | np.number) and not isinstance(leaf, bool)
        return np.asarray(leaf, dtype=float) if plain else leaf

    return jax.tree.map(convert, tree)


def concrete(name: str, value: Rate) -> np.ndarray | None:
    """The values to check: none of a tracer, and the far tails of a distribution."""
    if traced(value):
        return None
    if is_distribution(value):
        return _quantiles(value, [1e-4, 1 - 1e-4])
    values = np.asarray(value)
    if values.dtype.kind not in "fiu":
        raise InputError(f"{name} must be a number, not {value!r}.")
    return values.astype(float)


def require(name: str, value: Rate, rule: str, holds: Callable[[np.ndarray], Any]) -> None:
    """Raise InputError unless every concrete value is finite and satisfies the rule."""
    values = concrete(name, value)
    if values is None:
        return
    wrong = values[~(np.isfinite(values) & holds(values))]
    if wrong.size and is_distribution(value):
        raise InputError(
            f"{name} must be {rule}, but its distribution reaches {wrong[0]:.3g}. "
            "Use a narrower or a bounded distribution."
        )
    if wrong.size:
        raise InputError(f"{name} must be {rule}, not {wrong[0]:g}.")
