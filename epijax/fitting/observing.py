"""`observe`: counts as read, screened into the arrays that a model's pure functions take."""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from epijax.curves import SplinePrior
from epijax.data import RegionCounts, as_counts
from epijax.data.faults import fault_in
from epijax.data.text import listing
from epijax.errors import EpijaxWarning, InputError
from epijax.fitting.batch import prepared
from epijax.fitting.keywords import settings_for
from epijax.fitting.problem import screen_for
from epijax.model import Model, Observations
from epijax.model.signal import require_kind
from epijax.observations.screened import Screened
from epijax.observations.screening import TooFewCountsError, screened
from epijax.results.region_model import observations_of


def observe(
    counts: Any,
    model: Model,
    regions: str | Iterable[str] | None = None,
    *,
    start: Any = None,
    end: Any = None,
    threshold: float = 25,
    reporting_delay: Any = None,
    max_delay: int | None = None,
    exclude: Any = None,
    holidays: str | None = None,
) -> Observations:
    """Screen the counts as `fit` does, and pad and stack the regions in their order.

    One region given alone, as `counts[name]`, has no axis of regions. A region that cannot be
    fitted keeps its place, with a warning: its results are NaN, and their `ok` is false.
    """
    require_kind("The model", model, Model, "an ej.Model")
    alone, counts = isinstance(counts, RegionCounts), as_counts(counts)
    late = {"reporting_delay": reporting_delay, "max_delay": max_delay}
    given = {"threshold": threshold, "exclude": exclude, "holidays": holidays, **late}
    settings = settings_for(counts, model=model, **given)
    counts = prepared(counts.select(regions, start=start, end=end), settings)
    found, reasons = {}, {}
    for name, one in counts.items():
        if fault := fault_in(one):
            reasons[name] = fault
            continue
        try:
            observed, _ = screened(one, screen_for(one, model, settings))
            found[name] = _of_every_signal(observed, model)
        except TooFewCountsError as error:
            reasons[name] = str(error)
    if not found:
        raise InputError(f"No region can be fitted. {next(iter(reasons.values()), '')}")
    if reasons:
        note = f"Counts that cannot be fitted, and so no results, in {listing(list(reasons))}."
        warnings.warn(f"{note} {next(iter(reasons.values()))}", EpijaxWarning, stacklevel=2)
    days = max(observed[0].days for observed in found.values())
    if isinstance(model.curve, SplinePrior):
        spacings = {model.curve.knot_days(observed[0].window()) for observed in found.values()}
        if len(spacings) > 1:
            warnings.warn(
                f"Stacked, all regions get knots {max(spacings)} days apart, where a fit gives "
                f"some {min(spacings)}. Set the curve's spacing, or observe them apart.",
                EpijaxWarning,
                stacklevel=2,
            )
    by_signal = dict(zip(model.signals, zip(*found.values(), strict=True), strict=True))
    slots = {name: max(1, *(len(one.count) for one in each)) for name, each in by_signal.items()}
    padded = {name: observations_of(model, one, days, slots) for name, one in found.items()}
    padded = dict(zip(padded, _alike(list(padded.values())), strict=True))
    blank = _blank(next(iter(padded.values())))
    rows = [padded.get(name, blank) for name in counts]
    return rows[0] if alone else jax.tree.map(lambda *leaves: np.stack(leaves), *rows)


def _of_every_signal(observed: list[Screened], model: Model) -> list[Screened]:
    """A signal that the region lacks has no reports."""
    main, own = observed[0], {one.signal: one for one in observed}
    unobserved = main.start, np.full(main.days, -1), np.zeros(0), 0.0
    ones = np.ones(main.days)
    return [
        own.get(name)
        or Screened(*unobserved, name, per=ones if one.per else None, unit_free=one.noise.unit_free)
        for name, one in model.signals.items()
    ]


def _alike(regions: list[Observations]) -> list[Observations]:
    """What only some regions have, the others have at the value that changes nothing."""
    for signal in regions[0].reports:
        for field, neutral in ("withheld", 0.0), ("completeness", 1.0), ("completeness_sd", 0.0):
            values = [getattr(one.reports[signal], field) for one in regions]
            if shapes := [value.shape for value in values if value is not None]:
                for one in (one for one, x in zip(regions, values, strict=True) if x is None):
                    filled: Any = {field: np.full(shapes[0], neutral)}
                    one.reports[signal] = replace(one.reports[signal], **filled)
    if most := max(0 if one.events is None else len(one.events) for one in regions):
        chains = [np.zeros((0, x.days)) if x.events is None else x.events for x in regions]
        padded = (np.pad(x, ((0, most - len(x)), (0, 0))) for x in chains)
        return [replace(one, events=x) for one, x in zip(regions, padded, strict=True)]
    return regions


def _blank(like: Observations) -> Observations:
    reports = {name: replace(one, count=one.count * np.nan) for name, one in like.reports.items()}
    return replace(like, reports=reports)
