"""The one place that knows ArviZ, in both of its generations."""

import warnings
from typing import Any

import numpy as np
import xarray as xr

from epijax.compilation.calls import run_here
from epijax.results.predictive import replicate
from epijax.results.region_fit import RegionFit
from epijax.results.sampled import growth_on
from epijax.results.variables import groups, labels


def to_arviz(region: RegionFit) -> Any:
    """`InferenceData` under ArviZ 0.x, and an `xarray.DataTree` under ArviZ 1 and later."""
    sampled = region._draws
    variables, _ = groups(sampled)
    dates = region.dates.values
    axis_labels = {"date": dates}

    def by_chain(axis: str, values: np.ndarray) -> tuple[tuple[str, ...], np.ndarray]:
        return ("chain", "draw", axis), values.reshape(*sampled.growth_today.shape, -1)

    growth = run_here(growth_on(region.curves(), sampled.days))
    variables["posterior"]["growth_rate"] = by_chain("date", growth[:, : len(dates)])
    variables |= {"posterior_predictive": {}, "log_likelihood": {}}
    predicted = run_here(sampled.predict(None))
    for observations, (name, suffix) in zip(sampled.observed, labels(sampled), strict=True):
        found, noises = predicted[observations.signal], region.noises(None, observations.signal)
        new = run_here(replicate(noises, found.daily, observations.reports()))
        variables["posterior"][f"daily_{name}"] = by_chain("date", sampled.level * found.daily)
        variables["posterior_predictive"][name] = by_chain(f"report{suffix}", new)
        variables["log_likelihood"][name] = by_chain(f"report{suffix}", found.pointwise)
        axis_labels[f"report{suffix}"] = dates[observations.bounds[1]]
    datasets: dict[str, Any] = {}
    for name, members in filter(lambda group: group[1], variables.items()):
        dataset = xr.Dataset(members, attrs={"inference_library": "epijax", "region": region.name})
        axes = {str(axis): size for axis, size in dataset.sizes.items()}
        datasets[name] = dataset.assign_coords(
            {a: axis_labels.get(a, np.arange(n)) for a, n in axes.items()}
        )
    with warnings.catch_warnings():
        # ArviZ 0.23 announces its successor on import.
        warnings.simplefilter("ignore", FutureWarning)
        import arviz
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**datasets)
    return xr.DataTree.from_dict(datasets)
