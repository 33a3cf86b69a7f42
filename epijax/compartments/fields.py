"""A model's or a scenario's fields: numbers or distributions, their checks, and copies."""

import copy
import dataclasses
import warnings
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import numpy as np

from epijax.errors import EpijaxWarning, InputError
from epijax.parts import traced

#: A number, an array, or a SciPy or NumPyro distribution.
Rate = Any
_STAGE_RATES = ("recovery_rate", "incubation_rate", "discharge_rate", "waning_rate")


def is_distribution(rate: Rate) -> bool:
    return hasattr(rate, "ppf") or hasattr(rate, "icdf")


def query_durations(rates: dict[str, Rate]) -> None:
    """A stage that lasts under a day is possible, but more often a duration given as a rate."""
    for name in filter(rates.__contains__, _STAGE_RATES):
        if (values := concrete(name, rates[name])) is None or not values.size:
            continue
        typical = np.median(
            quantiles_of(rates[name], 0.5) if is_distribution(rates[name]) else values
        )
        if typical > 1:
            flag = f"--{name.replace('_', '-')}"
            warnings.warn(
                f"{flag} {typical:g} is a rate per day: the stage lasts {24 / typical:.2g} hours. "
                f"If you meant {typical:g} days, give {flag} {1 / typical:.3g}.",
                EpijaxWarning,
                stacklevel=4,
            )


def quantiles_of(distribution: Rate, levels: Any) -> np.ndarray:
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
    # `eqx.tree_at` cannot reach a static field.
    changed = copy.copy(module)
    for name, value in values.items():
        object.__setattr__(changed, name, value)
    return changed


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
        return quantiles_of(value, [1e-4, 1 - 1e-4])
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
