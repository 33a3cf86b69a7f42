"""The checked arguments that the derivatives and grids share, and their run on one region."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator

import numpy as np
import xarray as xr

from epijax.compartments import CompartmentModel, Scenario
from epijax.compartments.base import as_arrays
from epijax.compartments.levers import Lever
from epijax.gradients import derivatives
from epijax.gradients.outcomes import OUTCOMES, Experiment, Outcomes, Taken, named_outcomes
from epijax.results import RegionFit
from epijax.scenarios import arguments
from epijax.scenarios.feasible import feasible
from epijax.scenarios.many_draws import draws as drawing
from epijax.scenarios.many_draws.bands import Bands, Result, left_out, worth_a_note
from epijax.scenarios.model_notes import model_notes
from epijax.scenarios.rates import mismatch_notes
from epijax.scenarios.subject import missing_inputs

_BLOCK = 250

Kernel = Callable[[drawing.Draws, Experiment, int], derivatives.Result]
#: By name, with the draws last.
Arrays = dict[str, np.ndarray]


class Study:
    def __init__(
        self,
        scenario: Scenario | float,
        model: CompartmentModel,
        outcomes: Outcomes,
        horizon: int,
        delay: float,
        draws: int | None,
        keep_draws: bool,
        quantiles: Iterable[float],
    ) -> None:
        arguments.require_whole("horizon", horizon)
        scenario, delay = arguments.checked_scenario(scenario), arguments.checked_delay(delay)
        self.scenario, self.model, self.outcomes = scenario, model, named_outcomes(outcomes)
        self.horizon, self.delays, self.draws, self.keep_draws = horizon, [delay], draws, keep_draws
        self.quantiles = arguments.checked_quantiles(quantiles)
        days, functions = (np.asarray(delay), np.asarray(horizon)), (*self.outcomes.values(),)
        self.experiment = Experiment(as_arrays(scenario), *days, functions, 0, None)
        self.attrs = {"model": self.model.name, "scenario": scenario.label, "delay": delay}

    def needs(self, region: RegionFit) -> list[str]:
        """What must be given first. Today's Rt alone needs no population and no scale."""
        if [*self.outcomes.values()] == [OUTCOMES["rt_today"]] and not any(self.delays):
            return []
        kept, notes = feasible(region, self.model, [self.scenario], self.horizon)
        missing = missing_inputs(region, self.model)
        if kept and not (missing and any(self.delays)):
            return []
        needed = missing if kept else notes
        return needed + ["For Rt alone, with no delay, ask for --outcome rt_today."] * bool(missing)

    def padded_days(self, region: RegionFit) -> int:
        return drawing.padded_past(region, self._latest)

    @property
    def _latest(self) -> float:
        return min(max(self.delays), self.horizon)

    def _by_chunk(self, kernel: Kernel, region: RegionFit, draws: int | None) -> Iterator[Arrays]:
        experiment = self._fitted_to(region)
        for chunk in drawing.chunks(region, self.model, draws, self._latest):
            yield _run(kernel, experiment, chunk)

    def every_draw(self, kernel: Kernel, region: RegionFit, draws: int | None) -> Arrays:
        kept = Bands(keep_draws=True)
        for results in self._by_chunk(kernel, region, draws):
            kept.add(results)
        return kept.arrays()

    def banded(
        self, region: RegionFit, chunks: Iterable[Arrays], some: str
    ) -> tuple[Bands, list[str]]:
        """With their notes. `some` names the results that may lose draws which the others keep."""
        bands, seen, lost, partly = Bands(self.keep_draws, self.quantiles), 0, 0, 0
        for results in chunks:
            bands.add(results)
            missing = np.isnan(np.vstack([x.reshape(-1, x.shape[-1]) for x in results.values()]))
            seen, lost = seen + missing.shape[1], lost + int(missing.all(axis=0).sum())
            partly += int(missing.any(axis=0).sum())
        notes = model_notes(self.model, region)
        if isinstance(self.scenario, Lever):
            notes += feasible(region, self.model, [self.scenario], self.horizon)[1]
        notes += mismatch_notes(self.model, region.generation_interval)
        notes += [left_out("the outcomes", lost, seen)] * worth_a_note(lost, seen)
        notes += [left_out(some, partly, seen)] * (partly > lost and worth_a_note(partly, seen))
        return bands, notes

    def by(
        self, kernel: Kernel, dataset: Callable[[RegionFit, Bands], xr.Dataset], some: str
    ) -> Callable[[RegionFit], Result]:
        """The function that gives one region's result and notes."""

        def compute(region: RegionFit) -> Result:
            if needed := self.needs(region):
                return None, needed
            bands, notes = self.banded(region, self._by_chunk(kernel, region, self.draws), some)
            return dataset(region, bands), notes

        return compute

    def _fitted_to(self, region: RegionFit) -> Experiment:
        days = len(region.dates)
        own = any(not isinstance(outcome, Taken) for outcome in self.outcomes.values())
        return dataclasses.replace(
            self.experiment,
            days_ahead=drawing.days_ahead(self.horizon, max(min(self.delays), -days)),
            exact_days=days + self.horizon if own else None,
        )


def _run(kernel: Kernel, experiment: Experiment, chunk: drawing.Chunk) -> Arrays:
    def attempt(substeps: int) -> tuple[Arrays, float]:
        results, inaccurate = drawing.in_blocks(
            lambda draws: kernel(draws, experiment, substeps), chunk, _BLOCK
        )
        return results, inaccurate.mean(axis=-1).max()

    return drawing.refined(attempt)
