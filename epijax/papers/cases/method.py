"""The method of Buckman and others on any active and closed cases: no sampling, no bands."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import jax
import pandas as pd

from epijax.compartments.base import require
from epijax.compartments.cases import CasesPath, CasesSEIR
from epijax.data.counts import parse_day
from epijax.data.frames import stacked
from epijax.errors import InputError, worded
from epijax.papers.cases.calibration import Calibration, calibrate, project
from epijax.papers.cases.reader import Cases
from epijax.scenarios.arguments import require_whole

_SUMMARY = [
    *("region", "status", "start", "end", "population", "active_initial", "closed_initial"),
    *("closing_ratio", "convergence", "transmission_initial", "transmission_target", "response"),
    *("peak_date", "peak_active", "closed_ahead", "active_ahead", "note"),
]


@dataclass(frozen=True, eq=False)
class CasesFit:
    """The tables of the case method, in people.

    `summary` has a row per region, `paths` one per region and date, and `projections` one per
    region, `data_end` and date.
    """

    model: CasesSEIR
    summary: pd.DataFrame = field(repr=False)
    paths: pd.DataFrame = field(repr=False)
    projections: pd.DataFrame = field(repr=False)

    @property
    def transmission(self) -> pd.DataFrame:
        """The implied β/γ, date by region, from day 2: day 1's only undoes the guess of E₀."""
        later = self.paths[self.paths.groupby("region").cumcount() > 1]
        return later.pivot(index="date", columns="region", values="transmission")


def fit_cases(
    cases: Cases,
    model: CasesSEIR | None = None,
    *,
    regions: str | Iterable[str] | None = None,
    start: Any = None,
    end: Any = None,
    threshold: float = 25,
    target: float | None = None,
    convergence: float | None = 0.07,
    horizon: int = 730,
    origins: Iterable[Any] = (),
) -> CasesFit:
    """Invert the model from a centred weekly mean of active cases, fit θ, κ and η, and project.

    Day 0 is `start`, or else the first with `threshold` active cases. The trajectory of β/γ ends
    at `target`, or else at its mean over the last week. A `convergence` of None uses each
    region's own estimate of κ. All is done again on the data up to each date in `origins`, with
    no `target`, for projections in quasi real time.
    """
    model = model or CasesSEIR()
    require("threshold", threshold, "zero or more", lambda x: x >= 0)
    require("target", 1 if target is None else target, "above 0", lambda x: x > 0)
    require("convergence", convergence or 0, "from 0 to 1", lambda x: (x >= 0) & (x <= 1))
    require_whole("horizon", horizon)
    cases = cases.select(regions, end=end)
    if not cases.population:
        raise InputError("The case method needs a population. Give it with --population.")
    first = None if start is None else pd.Timestamp(parse_day(start, "start"))
    earlier = sorted({pd.Timestamp(parse_day(origin, "origin")) for origin in origins})

    method = _Method(model, first, threshold, target, convergence, horizon, earlier)
    with jax.enable_x64(True):
        rows, paths, projections = zip(
            *(method.apply(cases, name) for name in cases.regions), strict=True
        )
    daily = list(CasesPath._fields)
    return CasesFit(
        model,
        pd.DataFrame(rows, columns=_SUMMARY),
        stacked(
            paths, ["region", "date", "reported_active", "reported_closed", *daily, "trajectory"]
        ),
        stacked(chain(*projections), ["region", "data_end", "date", *daily]),
    )


@dataclass(frozen=True)
class _Method:
    model: CasesSEIR
    start: pd.Timestamp | None
    threshold: float
    target: float | None
    convergence: float | None
    horizon: int
    origins: list[pd.Timestamp]

    def apply(
        self, cases: Cases, name: str
    ) -> tuple[dict[str, Any], pd.DataFrame, list[pd.DataFrame]]:
        """One region's row of the summary, its path and its projections."""
        reported, notes = cases.daily(name)
        people, last = cases.population.get(name), reported.index.max()
        row: dict[str, Any] = {"region": name, "end": last, "population": people}
        if people is None:
            note = "Give the population with --population."
            return row | {"status": "no_population", "note": worded(note)}, pd.DataFrame(), []

        projections = {}
        for origin in (origin for origin in self.origins if origin < last):
            early = calibrate(
                reported[:origin], people, self.model, self.start, self.threshold, None
            )
            if early.status == "ok":
                projections[origin] = self._project(early, people, last)
            else:
                notes.append(f"No projection from {origin:%Y-%m-%d}: {early.status}.")
        fitted = calibrate(reported, people, self.model, self.start, self.threshold, self.target)
        if fitted.status == "ok":
            projections[last] = self._project(fitted, people, last)
            row |= _outlook(fitted, reported, projections[last])
            notes += _warnings(fitted, projections[last], self.convergence)
        row |= {"status": fitted.status, "note": worded(" ".join([*fitted.notes, *notes]))}
        path = reported.add_prefix("reported_").join(fitted.table)
        path = path[fitted.table.index[0] :] if len(fitted.table) else path[:0]
        return (
            row,
            path.reset_index().assign(region=name),
            [
                one.reset_index().assign(region=name, data_end=end)
                for end, one in projections.items()
            ],
        )

    def _project(self, fitted: Calibration, people: float, last: pd.Timestamp) -> pd.DataFrame:
        days = (last - fitted.table.index[-1]).days + self.horizon
        return project(fitted, people, self.model, _speed(fitted, self.convergence), days)


def _speed(fitted: Calibration, convergence: float | None) -> float:
    """κ for the projection. Equation 5 would take θ below 0 if κθ were above 1."""
    own = fitted.convergence if fitted.convergence > 0 else 0.0
    ratio = fitted.table["closing_ratio"].iloc[-1]
    return float(min(own if convergence is None else convergence, 1 / max(ratio, 1)))


def _outlook(fitted: Calibration, reported: pd.DataFrame, ahead: pd.DataFrame) -> dict[str, Any]:
    """The paper's Table 1, and where the projection leads."""
    first, last = fitted.table.iloc[0], fitted.table.iloc[-1]
    active = pd.concat([reported["active"][first.name :], ahead["active"]])
    return {
        "start": first.name,
        "active_initial": first["active"],
        "closed_initial": first["closed"],
        "closing_ratio": last["closing_ratio"],
        "convergence": fitted.convergence,
        "transmission_initial": first["trajectory"],
        "transmission_target": last["trajectory"],
        "response": fitted.response,
        "peak_date": active.idxmax(),
        "peak_active": active.max(),
        "closed_ahead": ahead["closed"].iloc[-1],
        "active_ahead": ahead["active"].iloc[-1],
    }


def _warnings(fitted: Calibration, ahead: pd.DataFrame, convergence: float | None) -> list[str]:
    notes = []
    if fitted.table["closing_ratio"].iloc[-1] == 0:
        notes.append("No case has closed in the sample, so none does in the projection.")
    if convergence is None and not fitted.convergence > 0:
        notes.append("No positive κ can be estimated, so the projection holds θ constant.")
    if ahead["active"].iloc[-1] > 0.01 * ahead["closed"].iloc[-1] > 0:
        notes.append("The epidemic is not over at the horizon.")
    return notes
