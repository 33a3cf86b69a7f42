"""What `invert` and `simulate` return, made ready to draw."""

from typing import Any

import numpy as np
import xarray as xr

from epijax.errors import InputError
from epijax.report.figures.lookup import rows_of
from epijax.scenarios.many_draws.bands import QUANTILES


def of_region(source: Any, region: str | None) -> tuple[str, list[xr.Dataset]]:
    """The region's name, and its own dates of each result, as a median in its bands."""
    results = source if isinstance(source, list | tuple) else [source]
    if not results or not all(map(_has_paths, results)):
        raise InputError("Expected a Fit, or what epijax.invert or epijax.simulate returns.")
    parts, name = [], region or ""
    for result in results:
        if "region" in result.coords:
            result = result if "region" in result.dims else result.expand_dims("region")
            name, _ = rows_of(result.indexes["region"].to_frame(), region)
            result = result.sel(region=name)
        result = result.dropna("date", how="all", subset=["rt"])
        if not result.sizes["date"]:
            raise InputError(f'{name} has no bands to draw. The result\'s attrs["notes"] says why.')
        parts.append(banded(result).transpose("date", "quantile"))
    return name, parts


def _has_paths(result: Any) -> bool:
    if not isinstance(result, xr.Dataset) or "rt" not in result:
        return False
    return set(result["rt"].dims) - {"region"} in ({"date", "quantile"}, {"date", "draw"})


def banded(result: xr.Dataset) -> xr.Dataset:
    """With the median, and those quantiles that pair up around it."""
    if "draw" in result.dims:
        kept = {name: x for name, x in result.coords.items() if x.dims == ("date",)}
        return result.quantile(QUANTILES, "draw", keep_attrs=True).assign_coords(kept)
    levels = result["quantile"].values
    if 0.5 not in levels:
        raise InputError("A figure needs the median: put 0.5 among the quantiles.")
    return result.isel(quantile=np.isclose(levels[:, None], 1 - levels).any(axis=1))
