"""Each covariate's factor on Rt, as a table."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from epijax.data.covariates import TOGETHER
from epijax.results.region_fit import RegionFit
from epijax.results.sampled import thin

ASSOCIATIONS = (
    "Effects are associations: whatever else changed on a covariate's dates is counted as its own."
)


def effects_of(regions: Iterable[RegionFit], levels: Sequence[float]) -> pd.DataFrame:
    """A column for each quantile. The groups come first, with no region."""
    groups: dict[str | None, list[Any]] = {}
    rows: list[Any] = []
    for region in regions:
        sampled, names = region._draws, region.model.covariates
        if sampled.group_effects is not None and region.group not in groups:
            groups[region.group] = [*_rows(names, sampled.group_effects, levels, region.group, None)]
        if names:
            rows += _rows(names, sampled.effects, levels, region.group, region.name)
    rows = [row for each in groups.values() for row in each] + rows
    return pd.DataFrame(rows, columns=["covariate", "group", "region", *levels])


def _rows(
    names: Sequence[str], effects: np.ndarray, levels: Sequence[float], *place: str | None
) -> Iterator[tuple[Any, ...]]:
    draws = thin(effects, None)
    for name, logs in zip((*names, TOGETHER), (*draws.T, draws.sum(axis=1)), strict=True):
        yield name, *place, *np.exp(np.quantile(logs, levels))
