"""Runs a region's draws a chunk at a time, and keeps only what its bands and notes need."""

import math
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd
import xarray as xr

from epijax.compartments import CompartmentModel, Scenario
from epijax.compartments.levers import Action, Lever
from epijax.compilation.calls import Procedure, filtered
from epijax.errors import InputError
from epijax.results import RegionFit
from epijax.scenarios.many_draws import draws as drawing
from epijax.scenarios.many_draws.admissibility import Admissibility, Cells
from epijax.scenarios.many_draws.bands import (
    QUANTILES,
    Bands,
    left_out,
    share_of_draws,
    worth_a_note,
)
from epijax.scenarios.many_draws.reduced import HERD, Form, Part, Reduced, reducing
from epijax.scenarios.many_draws.vectorised import DrawnPaths, draw_paths, stack_alike
from epijax.scenarios.one_draw.inversion import Timing
from epijax.scenarios.one_draw.tabulated import whole_days
from epijax.scenarios.subject import Subject

OUTCOMES = ("total", "peak", "peak_day", "peak_beds", "averted")
_TOO_FAST = "The rates are too fast to solve well: distrust β/γ and the compartments."


class Request(NamedTuple):
    """The checked arguments of `region_paths`."""

    model: CompartmentModel
    scenarios: tuple[Scenario, ...] = ()
    delays: tuple[float, ...] = ()
    horizon: int = 120
    draws: int | None = 1000
    keep_draws: bool = False
    quantiles: tuple[float, ...] = QUANTILES
    start: pd.Timestamp | None = None
    #: Of the results, not of the solve. Six digits sort in half the time.
    precision: str = "float64"
    outcomes: bool = False


class Tally:
    def __init__(self, region: RegionFit, request: Request, *, complete: bool) -> None:
        self.region, self.request, self.subject = region, request, Subject.of(region)
        self.names = self.subject.variables(request.model if complete else None)
        self.delays, self.days = [0.0, *request.delays], len(region.dates)
        self.dates = pd.date_range(region.dates[0], periods=self.days + request.horizon)
        self.begin = self._day_of(request.start) if request.scenarios else self.days - 1
        actions = [one.action() if isinstance(one, Lever) else one for one in request.scenarios]
        self.compared = request.outcomes and bool(actions)
        # Where there are levers, no change is one of them, so that a cut of 0 averts exactly 0.
        unchanged = Action(shown=any(isinstance(x, Action) and x.lowered is None for x in actions))
        self.groups, self.places = stack_alike(actions + [unchanged] * self.compared)
        self.unchanged = self.places.pop() if self.compared else None
        self.admissibility = Admissibility(request.model, region.dates, self.subject)
        pairs = [(index, delay) for index in range(len(self.places)) for delay in self.delays]
        self.estimates = self._bands()
        self.replays = {delay: self._bands() for delay in request.delays}
        self.futures = {pair: self._bands() for pair in pairs}
        self.outcomes = {pair: self._bands() for pair in pairs if self.compared}
        self.unusable = dict.fromkeys(pairs, 0)
        self.herd = {index: Bands() for index in range(len(self.places))}
        self.sample: dict[str, np.ndarray] = {}
        self.seen = self.above_one = self.unsolved = 0

    def _bands(self) -> Bands:
        return Bands(self.request.keep_draws, self.request.quantiles)

    def _day_of(self, start: pd.Timestamp | None) -> int:
        first, last = self.region.dates[[0, -1]]
        if start is not None and not first <= start <= last:
            raise InputError(
                f"start must be among the fitted dates of {self.region.name}, {first:%Y-%m-%d} to "
                f"{last:%Y-%m-%d}, not {start:%Y-%m-%d}. For a later change, use ej.Piecewise."
            )
        return ((start or last) - first).days

    def _replayed_days(self, delay: float) -> int:
        """How many of a counterfactual's days come before the scenario takes over."""
        return min(max(math.floor(self.begin + 1 + delay), 0), len(self.dates))

    def run(self) -> Procedure[None]:
        request, end = self.request, len(self.dates) - 1
        latest = min(self.begin + max(self.delays), end) - (self.days - 1)
        ahead = drawing.days_ahead(end - self.begin, max(min(self.delays), -self.begin - 1))
        levels = None if request.keep_draws else request.quantiles
        form = Form(
            tuple(dict.fromkeys(self.names.values())),
            levels,
            ahead,
            request.precision,
            self.compared,
        )
        for tabulating in drawing.tabulating(self.region, request.model, request.draws, latest):
            chunk = yield from tabulating
            for substeps in drawing.SUBSTEPS:
                timing = Timing(*map(np.asarray, (self.days - 1, self.begin, end, 0.0, substeps)))
                delays = np.array(request.delays, float)
                found: Reduced = yield reducing(chunk, self.groups, delays, timing, form)
                if found.inaccurate <= drawing.FEW_FAILED:
                    break
            if found.negative:
                inverting = filtered(draw_paths, chunk.draws, [], np.zeros(0), timing, 0, "float64")
                self._add_inadmissible(found.drawn or (yield inverting), chunk)
            else:
                self.admissibility.add_admissible(chunk.count)
            self._add_estimates(found, chunk.count)
            self._add_scenarios(found, chunk.count)
            # Or a long series would hold two chunks' paths at once.
            del found, chunk

    def _add_inadmissible(self, drawn: DrawnPaths, chunk: drawing.Chunk) -> None:
        real, draws = np.s_[..., : self.days, : chunk.count], chunk.draws
        estimates = {name: values[real] for name, values in drawn.estimates.variables.items()}
        ratios = whole_days(draws.curve.ratios, 1)[real]
        rates = {name: rate[: chunk.count] for name, rate in draws.rates.items()}
        # The search for a mend calls a user's model outside jit.
        with jax.enable_x64(True):
            cells = Cells(estimates["dead"], drawn.dying[real], ratios, rates)
            self.admissibility.add(estimates, cells)

    def _add_estimates(self, found: Reduced, count: int) -> None:
        estimates = found.estimates.variables
        self.estimates.add_reduced({n: x[: self.days] for n, x in estimates.items()}, count)
        self.sample = self.sample or {name: x[: self.days] for name, x in found.sample.items()}
        self.seen += count
        self.unsolved += int(found.estimates.unusable)
        self.above_one += int(found.above_one)

    def _add_scenarios(self, found: Reduced, count: int) -> None:
        def cut(part: Any, row: int, days: slice) -> dict[str, Any]:
            return {n: x[row] if n == HERD else x[row, days] for n, x in part.variables.items()}

        for row, (delay, bands) in enumerate(self.replays.items()):
            bands.add_reduced(cut(found.replays, row, slice(self._replayed_days(delay))), count)
        for (index, delay), bands in self.futures.items():
            group, place = self.places[index]
            part: Part = found.futures[group]
            row = place * len(self.delays) + self.delays.index(delay)
            done = self._replayed_days(delay) if delay else self.begin
            # After a replay, the first entry stands for that replay's last day.
            skip = int(bool(delay and done))
            bands.add_reduced(cut(part, row, slice(skip, skip + len(self.dates) - done)), count)
            if part.herd is not None and not delay:
                self.herd[index].add_reduced({HERD: np.asarray(part.herd[row])}, count)
            self.unusable[index, delay] += int(part.unusable[row])
            if self.unchanged and part.outcomes:
                own = {name: np.asarray(x[row, :count]) for name, x in part.outcomes.items()}
                if "total" in own:
                    usual: Any = found.futures[self.unchanged[0]].outcomes
                    own["averted"] = (
                        usual["total"][self.unchanged[1] * len(self.delays), :count] - own["total"]
                    )
                self.outcomes[index, delay].add({n: own[n] for n in OUTCOMES if n in own})

    def past(self) -> xr.Dataset:
        inadmissible = "date", self.admissibility.share_by_date
        informed = {"rt_date": self.region.rt_date} if self.subject.lagged else {}
        return self._dataset(self.estimates.arrays(), 0, inadmissible=inadmissible, **informed)

    def future(self, index: int, delay: float) -> xr.Dataset:
        arrays = self.futures[index, delay].arrays()
        herd = {HERD: (self.estimates.dimension, arrays.pop(HERD))} if HERD in arrays else {}
        if delay:
            before = self.replays[delay].arrays()
            arrays = {name: np.concatenate([before[name], x]) for name, x in arrays.items()}
        return self._dataset(arrays, 0 if delay else self.begin, **herd)

    def _dataset(self, arrays: dict[str, np.ndarray], first: int, **coords: Any) -> xr.Dataset:
        (days, size), last = arrays["rt"].shape, self.estimates.dimension
        variables = {name: (("date", last), arrays[own]) for name, own in self.names.items()}
        indexes = {"date": self.dates[first : first + days], last: self.estimates.labels(size)}
        return xr.Dataset(variables, indexes | coords, self.subject.attrs())

    def _not_followed(self) -> str:
        return (
            f"The flows of {self.request.model.name} could not follow the curve in "
            f"{share_of_draws(self.unsolved, self.seen)}: distrust Rt, β/γ and the compartments. "
            "Look for a rate that is very fast or jumps, or for too few susceptible."
        )

    def notes(self) -> list[str]:
        notes = self.admissibility.notes()
        if worth_a_note(self.unsolved, self.seen):
            notes.append(_TOO_FAST if self.request.model._closed_form else self._not_followed())
        for index, bands in self.herd.items():
            low, _, median, _, high = bands.arrays().get(HERD, np.full(5, np.nan))
            if np.isfinite(median):
                notes.append(
                    f'Under "{self.request.scenarios[index].label}", herd immunity comes after '
                    f"{median:,.0f} days (90%: {low:,.0f} to {high:,.0f})."
                )
        alike: dict[int, list[str]] = {}
        for (index, delay), count in self.unusable.items():
            if worth_a_note(count, self.seen):
                kind = f"delay {delay:g}" if delay else "forecast"
                alike.setdefault(count, []).append(
                    f"{self.request.scenarios[index].label} ({kind})"
                )
        return notes + [
            left_out(f"scenario{'s' * (len(names) > 1)} {', '.join(names)}", count, self.seen)
            for count, names in alike.items()
        ]
