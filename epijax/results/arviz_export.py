"""The one place that knows ArviZ, in both of its generations."""

import warnings
from typing import Any

import numpy as np
import xarray as xr

from epijax.compilation.calls import run_here
from epijax.model.posterior import growth_on
from epijax.model.predictive import replicate
from epijax.observations.screened import padded_days
from epijax.results.region_fit import RegionFit
from epijax.results.sampled import thin
from epijax.results.store.netcdf import groups, labels


def to_arviz(region: RegionFit) -> Any:
    """`InferenceData` under ArviZ 0.x, and an `xarray.DataTree` under ArviZ 1 and later."""
    sampled = region._draws
    variables, _ = groups(sampled)
    dates = region.dates.values
    axis_labels = {"date": dates}

    def by_chain(axis: str, values: np.ndarray) -> tuple[tuple[str, ...], np.ndarray]:
        return ("chain", "draw", axis), values.reshape(*sampled.growth_today.shape, -1)

    growth = run_here(growth_on(region.curves(), np.arange(padded_days(len(dates)))))
    variables["posterior"]["growth_rate"] = by_chain("date", growth[:, : len(dates)])
    variables |= {"posterior_predictive": {}, "log_likelihood": {}}
    for index, (name, suffix) in enumerate(labels(sampled)):
        observations, found = sampled.observed[index], sampled.predict(index, None)
        new = replicate(thin(sampled.reportings[index].noise, None), found.daily, observations)
        variables["posterior"][f"daily_{name}"] = by_chain("date", sampled.level * found.daily)
        variables["posterior_predictive"][name] = by_chain(f"report{suffix}", new)
        variables["log_likelihood"][name] = by_chain(f"report{suffix}", found.pointwise)
        axis_labels[f"report{suffix}"] = dates[observations.bounds[1]]
    datasets: dict[str, Any] = {}
    for name, members in variables.items():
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
