"""Each covariate's factor on Rt, as a table."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from epijax.data.covariates import TOGETHER
from epijax.results.levels import column_name
from epijax.results.region_fit import RegionFit
from epijax.results.sampled import thin

ASSOCIATIONS = (
    "Effects are associations: whatever else changed on a covariate's dates is counted as its own."
)


def effect_rows(region: RegionFit, levels: Sequence[float]) -> list[tuple[Any, ...]]:
    """Its group's, which have no region, and its own."""
    if not (region.fitted and region.model.covariates):
        return []
    sampled, names, rows = region._draws, (*region.model.covariates, TOGETHER), []
    for place, effects in (None, sampled.group_effects), (region.name, sampled.effects):
        if effects is not None:
            draws = thin(effects, None)
            factors = np.exp(np.quantile([*draws.T, draws.sum(axis=1)], levels, axis=1)).T
            rows += [(x, region.group, place, *row) for x, row in zip(names, factors, strict=True)]
    return rows


def effects_table(rows: Iterable[tuple[Any, ...]], levels: Sequence[float]) -> pd.DataFrame:
    """With each group's rows once, and first."""
    once = {row[:3]: row for row in rows}.values()
    columns = ["covariate", "group", "region", *map(column_name, levels)]
    return pd.DataFrame(sorted(once, key=lambda row: row[2] is not None), columns=columns)
