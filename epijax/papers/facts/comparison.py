"""The cross-section under each of several compartment models."""

from collections.abc import Iterable
from typing import Any

import xarray as xr

from epijax.compartments import SEIHR, SEIR, SIHR, SIR, CompartmentModel
from epijax.errors import InputError
from epijax.report.cross_section import cross_section
from epijax.results import Fit
from epijax.results.fit import require_fit
from epijax.scenarios.rates import matched


def compare_models(
    fit: Fit, models: Iterable[CompartmentModel] | None = None, **options: Any
) -> xr.Dataset:
    """`cross_section` under each model, by default SIR, SEIR, SIHR and SEIHR, along `model`."""
    require_fit(fit)
    usual = (matched(kind(), fit.settings.generation_interval) for kind in (SIR, SEIR, SIHR, SEIHR))
    chosen = list(models or usual)
    names = [model.name for model in chosen]
    if len(set(names)) < len(names):
        raise InputError("Give one model of each kind, or call cross_section for each yourself.")
    sections = [cross_section(fit, model, **options) for model in chosen]
    return xr.concat(sections, "model", combine_attrs="drop_conflicts").assign_coords(model=names)
