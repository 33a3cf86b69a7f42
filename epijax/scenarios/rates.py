"""A compartment model's rates beside a fit's generation interval."""

from typing import Any

import jax
import numpy as np

from epijax.compartments import SIR, CompartmentModel
from epijax.compartments.base import with_fields
from epijax.compartments.dated import on_date
from epijax.compilation import filter_compiled
from epijax.lags import Lag
from epijax.results import Fit
from epijax.results.fit import require_fit
from epijax.scenarios.arguments import checked_model
from epijax.scenarios.many_draws.draws import placeholder, rates_per_draw

MATCHED = "Its rates give the mean of the generation interval."
TIMED = ("recovery_rate", "incubation_rate")
# Further apart than this, β/γ and the fit's Rt tell different stories.
_LARGEST_RATIO = 1.25


def model_for(interval: Lag | None, model: CompartmentModel | None) -> CompartmentModel:
    """The model given; or else SIR, matched to the generation interval if there is one."""
    return matched(SIR(), interval) if model is None else checked_model(model)


def model_of(fit: Fit, model: CompartmentModel | None) -> CompartmentModel:
    require_fit(fit)
    return model_for(fit.settings.generation_interval, model)


def generation_time(model: CompartmentModel) -> float:
    """The mean days from one infection to the next, which is the slope of Rt in the growth rate."""
    growth = 1e-3 * np.array([[-1.0], [1.0]])
    ratios = np.stack([growth**power for power in range(1, model.order + 1)])
    if model._closed_form:
        slow, fast = np.asarray(model.per_draw(101).rt(ratios))  # type: ignore[arg-type]
    else:
        slow, fast = _rt_by_draw(placeholder(model), rates_per_draw(model, 101), ratios[..., 0])
    return float(np.median(fast - slow)) / 2e-3


@filter_compiled
def _rt_by_draw(model: CompartmentModel, rates: dict[str, Any], ratios: Any) -> Any:
    def one(rates: dict[str, Any], _: Any) -> Any:
        return on_date(with_fields(model, rates), 0).rt(ratios)

    return jax.vmap(one, out_axes=-1)(rates, np.zeros(101))


def matched(model: CompartmentModel, interval: Lag | None) -> CompartmentModel:
    """With its recovery and incubation in proportion, and adding up to the interval's mean."""
    if interval is None:
        return model
    rates = {name: rate for name, rate in model.parameters.items() if name in TIMED}
    factor = sum(1 / rate for rate in rates.values()) / float(interval.mean)
    return model.replace(**{name: rate * factor for name, rate in rates.items()})


def is_matched(model: CompartmentModel, interval: Lag | None) -> bool:
    return interval is not None and abs(generation_time(model) / float(interval.mean) - 1) < 1e-4


def mismatch_notes(model: CompartmentModel, interval: Lag | None) -> list[str]:
    if interval is None:
        return []
    own, fitted = generation_time(model), float(interval.mean)
    if 1 / _LARGEST_RATIO <= own / fitted <= _LARGEST_RATIO:
        return []
    return [
        f"The rates of {model.name} put {own:.1f} days between infections, and the generation "
        f"interval {fitted:.1f}. Rt rests on the interval, but β/γ and the scenarios on the rates: "
        f"multiply those by {own / fitted:.2g} to make them agree."
    ]
