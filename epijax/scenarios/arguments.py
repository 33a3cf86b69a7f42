"""Checks of the arguments that inversion, scenarios and gradients share."""

import numbers
from collections.abc import Iterable
from typing import Any

import equinox as eqx
import numpy as np
import pandas as pd

from epijax.checks import check_whole
from epijax.compartments import SIR, CompartmentModel, Scenario
from epijax.compartments.base import require_compartments
from epijax.errors import InputError
from epijax.results.levels import checked_quantiles as checked_quantiles
from epijax.scenarios.one_draw.inversion import checked_scenario as checked_scenario

LONGEST_HORIZON = 3650


def several(values: Any) -> list[Any]:
    """A list, whether the user gave one value or many."""
    return list(values) if isinstance(values, Iterable) else [values]


def checked_model(model: Any) -> CompartmentModel:
    if model is None:
        return SIR()
    for name, rate in vars(require_compartments(model)).items():
        if name.endswith(("_rate", "_share")) and eqx.is_array_like(rate) and np.ndim(rate):
            raise InputError(f"{name} must be one number or a distribution; or see ej.sweep.")
    return model


def checked_scenarios(scenarios: Iterable[Any]) -> list[Scenario]:
    """Each scenario once. Tables tell them apart by label alone."""
    by_label: dict[str, Scenario] = {}
    for scenario in map(checked_scenario, several(scenarios)):
        if not eqx.tree_equal(by_label.setdefault(scenario.label, scenario), scenario):
            raise InputError(f"Two scenarios have the label {scenario.label!r}; give each its own.")
    return list(by_label.values())


def checked_delay(delay: Any) -> float:
    if not isinstance(delay, numbers.Real) or not abs(float(delay)) <= LONGEST_HORIZON:
        raise InputError(f"delay must be a number of days within ±{LONGEST_HORIZON}, not {delay}.")
    return float(delay)


def require_whole(name: str, value: Any, most: float = LONGEST_HORIZON) -> None:
    check_whole(name, value, 1, most)


def checked_delays(delays: Any) -> tuple[float, ...]:
    """Each counterfactual's delay once. The forecast's 0 is not among them."""
    return tuple(filter(None, dict.fromkeys(map(checked_delay, several(delays)))))


def checked_start(start: Any) -> pd.Timestamp | None:
    if start is None:
        return None
    try:
        date = pd.NaT if isinstance(start, numbers.Number) else pd.Timestamp(start)
    except (TypeError, ValueError):
        date = pd.NaT
    if not isinstance(date, pd.Timestamp):
        raise InputError(f'start must be a date, such as "2020-05-01", not {start!r}.')
    return date.tz_localize(None).normalize()
