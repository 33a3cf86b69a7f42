"""Estimates and scenarios for all the regions of a fit."""

from collections.abc import Iterable
from typing import Any

import xarray as xr

from epijax.compartments import CompartmentModel, Scenario
from epijax.compilation.calls import Procedure
from epijax.results import Fit, RegionFit
from epijax.scenarios import arguments
from epijax.scenarios.many_draws.bands import QUANTILES, Result, over_regions
from epijax.scenarios.one_region import checked_request, requested_paths
from epijax.scenarios.rates import model_of


def invert(
    fit: Fit,
    model: CompartmentModel | None = None,
    *,
    regions: str | Iterable[str] | None = None,
    draws: int | None = 1000,
    keep_draws: bool = False,
    quantiles: Iterable[float] = QUANTILES,
) -> xr.Dataset:
    """Counts, growth, Rt, β/γ and the model's compartments, on region × date × quantile.

    The model is SIR unless given, with the mean of the fit's generation interval if it has one.
    At most `draws` draws are used (None for all); with
    `keep_draws` they take the place of the quantiles. The coordinate `inadmissible` is the
    share of draws with a negative compartment or Rt.
    """
    model, quantiles = model_of(fit, model), arguments.checked_quantiles(quantiles)

    def compute(region: RegionFit) -> Procedure[Result]:
        request = checked_request(region, model, (), (), 120, draws, keep_draws, quantiles, None)
        paths = yield from requested_paths(region, request)
        return paths.estimates, paths.notes

    return over_regions(fit, regions, compute, model=model.name)


def simulate(
    fit: Fit,
    scenario: Scenario | float,
    model: CompartmentModel | None = None,
    *,
    horizon: int = 120,
    delay: float = 0,
    regions: str | Iterable[str] | None = None,
    draws: int | None = 1000,
    keep_draws: bool = False,
    quantiles: Iterable[float] = QUANTILES,
    start: Any = None,
) -> xr.Dataset:
    """The variables of `invert` under a scenario, until `horizon` days after the last date.

    Delay 0 is the forecast from the last date. Any other is a counterfactual from the first:
    the whole path of β/γ, scenario included, comes that many days later (earlier if negative).
    With `start`, the scenario takes over on that past date instead of the last.
    """
    model, scenario = model_of(fit, model), arguments.checked_scenario(scenario)
    delay, start = arguments.checked_delay(delay), arguments.checked_start(start)
    options = draws, keep_draws, arguments.checked_quantiles(quantiles), start

    def compute(region: RegionFit) -> Procedure[Result]:
        first, last = region.dates[[0, -1]]
        if start is not None and not first <= start <= last:
            return None, [f"Skipped, as start is not from {first:%Y-%m-%d} to {last:%Y-%m-%d}."]
        request = checked_request(region, model, [scenario], [delay], horizon, *options)
        paths = yield from requested_paths(region, request)
        return paths.scenarios[-1].paths if paths.scenarios else None, paths.notes

    attrs = {"model": model.name, "scenario": scenario.label, "delay": delay}
    attrs |= {} if start is None else {"start": f"{start:%Y-%m-%d}"}
    return over_regions(fit, regions, compute, **attrs)
