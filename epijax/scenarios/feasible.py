"""Which scenarios a region's fit can serve, and why not the others."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from epijax.compartments import CompartmentModel, Scenario
from epijax.compartments.levers import Cut, Lever, Vaccinate
from epijax.errors import InputError
from epijax.results import RegionFit
from epijax.scenarios.subject import Subject, has_scale, missing_inputs

_NO_INTERVAL = (
    "With --generation-interval or --disease, a lever needs neither population nor scale."
)


def misdated(scenario: Scenario, first: Any, last: Any) -> str:
    """Why a lever lies outside these simulated days, if it does."""
    first, last = (np.datetime64(day, "D") for day in (first, last))
    if not isinstance(scenario, Cut | Vaccinate):
        return ""
    if scenario.date > last.astype(int):
        remedy = "Date it earlier, or raise --horizon."
    elif scenario.date < first.astype(int):
        remedy = "Date it later; or, for a measure that was taken, give --covariate."
    else:
        return ""
    return (
        f"The lever {scenario.label!r} is outside the simulated days, {first} to {last}. {remedy}"
    )


def require_dated(scenarios: Iterable[Scenario], ends: Iterable[Any], horizon: int) -> None:
    """Refuse a lever that lies outside the simulated days of every region, by their last dates."""
    levers = [one for one in scenarios if isinstance(one, Lever)]
    days = sorted({np.datetime64(end, "D") for end in ends}) if levers else []
    for lever in levers if days else ():
        if all(reasons := [misdated(lever, end, end + horizon) for end in days]):
            raise InputError(reasons[-1])


def feasible(
    region: RegionFit,
    model: CompartmentModel,
    scenarios: Sequence[Scenario],
    horizon: int,
    start: pd.Timestamp | None = None,
) -> tuple[tuple[Scenario, ...], list[str]]:
    """Those that can be run, and what to say of the rest, and of how the levers are run."""
    missing, end = missing_inputs(region, model), region.dates[-1]
    reasons = [misdated(one, start or end, end + pd.Timedelta(days=horizon)) for one in scenarios]
    kept = [one for one, why in zip(scenarios, reasons, strict=True) if not why]
    levers, notes = [one for one in kept if isinstance(one, Lever)], [*filter(None, reasons)]
    if region.generation_interval is None:
        return () if missing else tuple(kept), notes + missing + [_NO_INTERVAL] * bool(
            missing and levers
        )
    if levers and not (region.lagged or region.model.outbreak):
        notes.append(
            f"With no lag, a lever shows in the {region.signal} on its own date. Give --lag or "
            "--disease for the delay that it would have."
        )
    if levers and region.model.outbreak:
        notes.append("A lever's bands are of the cases expected, without the chance in so few.")
    if region.model.imports and len(levers) < len(kept) and not missing:
        notes.append(
            "β/γ counts the offspring of imports as local spread. Only levers keep the two apart."
        )
    if missing and levers:
        return tuple(levers), notes + missing * (len(levers) < len(kept)) + [endless(region, model)]
    return () if missing else tuple(kept), notes + missing


def endless(region: RegionFit, model: CompartmentModel) -> str:
    """That no immunity builds up, and what would allow for it."""
    needed = ["--population"] * (region.population is None)
    needed += ["--ascertainment"] * (not has_scale(region, model))
    remedy = f" To allow for immunity, give {' and '.join(needed)}."
    possible = not (region.model.outbreak or Subject.of(region).is_unit_free)
    return (
        "In these scenarios nobody runs out: infection makes nobody immune, so any growth goes on "
        f"to the last day.{remedy * possible}"
    )
