"""How outcomes respond to the rates, the scenario, the delay and each day's β/γ."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import jax
import numpy as np
import pandas as pd
import xarray as xr

from epijax.compartments import CompartmentModel, Scenario
from epijax.compartments.base import as_arrays, concrete
from epijax.errors import InputError
from epijax.gradients import derivatives, timing
from epijax.gradients.outcomes import Experiment, Outcome, Outcomes, Taken, named_outcomes
from epijax.results import Fit, RegionFit
from epijax.scenarios import arguments
from epijax.scenarios.many_draws import draws as drawing
from epijax.scenarios.many_draws.bands import QUANTILES, Bands, left_out, over_regions, worth_a_note
from epijax.scenarios.model_notes import model_notes
from epijax.scenarios.rates import mismatch_notes, model_of
from epijax.scenarios.subject import Subject, missing_inputs

_BLOCK = 250
_POINTS_AT_ONCE = 4
_MOST_POINTS = 10_000


def sensitivity(
    fit: Fit,
    scenario: Scenario | float,
    model: CompartmentModel | None = None,
    *,
    outcomes: Outcomes = None,
    horizon: int = 120,
    delay: float = 0,
    regions: str | Iterable[str] | None = None,
    draws: int | None = 1000,
    keep_draws: bool = False,
    quantiles: Iterable[float] = QUANTILES,
) -> xr.Dataset:
    """Each outcome's `value`, `derivative` and `elasticity`, by region and parameter.

    The parameters are the model's, the scenario's, the delay, and the mean and sd of any lag and
    generation interval. `outcomes` holds names, or JAX functions from the paths to one number.
    The other arguments are those of `simulate`.
    """
    study = _Study(
        scenario, model_of(fit, model), outcomes, horizon, delay, draws, keep_draws, quantiles
    )

    def dataset(region: RegionFit, bands: Bands) -> xr.Dataset:
        names = [*study.experiment.inputs(study.model), *timing.names(Subject.of(region))]
        return bands.dataset({"value": ["outcome"]}, outcome=list(study.outcomes), parameter=names)

    compute = study.by(derivatives.of_outcomes, dataset, "the derivatives in the delay")
    return over_regions(fit, regions, compute, **study.attrs)


def daily_sensitivity(
    fit: Fit,
    scenario: Scenario | float,
    model: CompartmentModel | None = None,
    *,
    outcome: str | Outcome = "total_deaths",
    horizon: int = 120,
    delay: float = 0,
    regions: str | Iterable[str] | None = None,
    draws: int | None = 1000,
    keep_draws: bool = False,
    quantiles: Iterable[float] = QUANTILES,
) -> xr.Dataset:
    """`gradient`: the outcome's change per unit of β/γ from each date to the next.

    Dates run from the first to the horizon. Where the gradient of total deaths is highest, a
    day of caution saves the most lives. The coordinate `today` is each region's last date.
    """
    study = _Study(
        scenario, model_of(fit, model), [outcome], horizon, delay, draws, keep_draws, quantiles
    )

    def dataset(region: RegionFit, bands: Bands) -> xr.Dataset:
        padded = pd.date_range(region.dates[0], periods=len(bands.arrays()["gradient"]))
        result = bands.dataset(date=padded).isel(date=slice(len(region.dates) + horizon - 1))
        return result.assign_coords(today=region.dates[-1])

    compute = study.by(derivatives.daily_gradient, dataset, "the past dates")
    return over_regions(fit, regions, compute, **study.attrs, outcome=next(iter(study.outcomes)))


def sweep(
    fit: Fit,
    scenario: Scenario | float,
    grid: Mapping[str, Sequence[float]],
    model: CompartmentModel | None = None,
    *,
    outcomes: Outcomes = None,
    horizon: int = 120,
    delay: float = 0,
    regions: str | Iterable[str] | None = None,
    draws: int | None = 1000,
    keep_draws: bool = False,
    quantiles: Iterable[float] = QUANTILES,
) -> xr.Dataset:
    """Each outcome's `value` at every combination of the values in `grid`.

    `grid` maps any of the parameters of `sensitivity` to its values, and each is a dimension.
    Other lags or another generation interval need a new fit.
    """
    study = _Study(
        scenario, model_of(fit, model), outcomes, horizon, delay, draws, keep_draws, quantiles
    )
    axes = checked_grid(grid, study.experiment.scenario, study.model)
    study.delays = list(axes.get("delay", study.delays))
    shape = [len(values) for values in axes.values()]
    flat = dict(zip(axes, np.meshgrid(*axes.values(), indexing="ij"), strict=True))
    count, size = math.prod(shape), min(math.prod(shape), _POINTS_AT_ONCE)
    batches = np.resize(np.arange(count), (math.ceil(count / size), size))

    def kernel(*shared: Any) -> derivatives.Result:
        points = ({name: mesh.ravel()[rows] for name, mesh in flat.items()} for rows in batches)
        results = [derivatives.on_grid(*shared, point) for point in points]
        return jax.tree.map(
            lambda *parts: np.concatenate(parts)[:count].reshape(*shape, *parts[0].shape[1:]),
            *results,
        )

    def dataset(_: RegionFit, bands: Bands) -> xr.Dataset:
        return bands.dataset(None, **axes, outcome=list(study.outcomes))

    compute = study.by(kernel, dataset, "some points of the grid")
    return over_regions(fit, regions, compute, **study.attrs)


def checked_grid(
    grid: Mapping[str, Sequence[float]], scenario: Scenario, model: CompartmentModel
) -> dict[str, np.ndarray]:
    """The grid's axes, each value checked as the model or the scenario would check it."""
    experiment, axes = Experiment(scenario, 0.0, 0, (), 0, None), {}
    inputs = experiment.inputs(model)
    for name, values in grid.items():
        if name not in inputs:
            refit = " That needs a new fit." * (
                name in timing.names(Subject(lagged=True, renewal=True))
            )
            raise InputError(f"The grid can vary {', '.join(inputs)}, but not {name!r}.{refit}")
        axis = concrete(name, values)
        if axis is None or axis.ndim != 1 or not axis.size or not np.isfinite(axis).all():
            raise InputError(f"The grid needs a list of numbers for {name}, not {values!r}.")
        axes[name] = pd.unique(axis)
    if not axes or math.prod(map(len, axes.values())) > _MOST_POINTS:
        raise InputError(f"The grid must have from 1 to {_MOST_POINTS:,} points.")
    for delay in axes.get("delay", ()):
        arguments.checked_delay(delay)
    for change in ({name: value} for name in axes for value in axes[name]):
        for part in experiment.configured(model, change):
            getattr(part, "__check_init__", lambda: None)()
    return axes


class _Study:
    """The checked arguments that all three calls share, and their run on one region."""

    def __init__(
        self,
        scenario: Scenario | float,
        model: CompartmentModel,
        outcomes: Outcomes,
        horizon: int,
        delay: float,
        draws: int | None,
        keep_draws: bool,
        quantiles: Iterable[float],
    ) -> None:
        arguments.require_whole("horizon", horizon)
        scenario, delay = arguments.checked_scenario(scenario), arguments.checked_delay(delay)
        self.model, self.outcomes = model, named_outcomes(outcomes)
        self.horizon, self.delays, self.draws, self.keep_draws = horizon, [delay], draws, keep_draws
        self.quantiles = arguments.checked_quantiles(quantiles)
        days, functions = (np.asarray(delay), np.asarray(horizon)), (*self.outcomes.values(),)
        self.experiment = Experiment(as_arrays(scenario), *days, functions, 0, None)
        self.attrs = {"model": self.model.name, "scenario": scenario.label, "delay": delay}

    def by(
        self,
        kernel: Callable[[drawing.Draws, Experiment, int], derivatives.Result],
        dataset: Callable[[RegionFit, Bands], xr.Dataset],
        some: str,
    ) -> Callable[[RegionFit], tuple[xr.Dataset | None, list[str]]]:
        """The function that gives one region's result and notes.

        `some` names the results that may lose draws which the others keep.
        """

        def compute(region: RegionFit) -> tuple[xr.Dataset | None, list[str]]:
            if needed := missing_inputs(region, self.model):
                return None, needed
            experiment, bands = self._fitted_to(region), Bands(self.keep_draws, self.quantiles)
            latest, seen, lost, partly = min(max(self.delays), self.horizon), 0, 0, 0
            for chunk in drawing.chunks(region, self.model, self.draws, latest):
                results = _run(kernel, experiment, chunk)
                bands.add(results)
                missing = np.isnan(
                    np.vstack([x.reshape(-1, chunk.count) for x in results.values()])
                )
                seen, lost = seen + chunk.count, lost + int(missing.all(axis=0).sum())
                partly += int(missing.any(axis=0).sum())
            notes = model_notes(self.model, region)
            notes += mismatch_notes(self.model, region.generation_interval)
            notes += [left_out("the outcomes", lost, seen)] * worth_a_note(lost, seen)
            notes += [left_out(some, partly, seen)] * (partly > lost and worth_a_note(partly, seen))
            return dataset(region, bands), notes

        return compute

    def _fitted_to(self, region: RegionFit) -> Experiment:
        days = len(region.dates)
        own = any(not isinstance(outcome, Taken) for outcome in self.outcomes.values())
        return dataclasses.replace(
            self.experiment,
            days_ahead=drawing.days_ahead(self.horizon, max(min(self.delays), -days)),
            exact_days=days + self.horizon if own else None,
        )


def _run(kernel: Callable, experiment: Experiment, chunk: drawing.Chunk) -> dict[str, np.ndarray]:
    def attempt(substeps: int) -> tuple[dict[str, np.ndarray], float]:
        results, inaccurate = drawing.in_blocks(
            lambda draws: kernel(draws, experiment, substeps), chunk, _BLOCK
        )
        return results, inaccurate.mean(axis=-1).max()

    return drawing.refined(attempt)
