"""Many regions side by side, each counted from its own day 0.

After Atkeson, Kopecky and Zha, "Four Stylized Facts about COVID-19", section 4.
"""

import threading
import warnings
from collections.abc import Iterable

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from epijax.compartments import CompartmentModel
from epijax.compartments.base import require
from epijax.errors import EpijaxWarning, InputError
from epijax.observations.moving_average import smoothed_growth
from epijax.report.histogram import Histograms, grown
from epijax.results import Fit, RegionFit
from epijax.scenarios.arguments import checked_model, checked_quantiles
from epijax.scenarios.many_draws.bands import QUANTILES, quantiles as quantiles_of
from epijax.scenarios.model_notes import model_notes
from epijax.scenarios.one_region import RegionPaths, region_paths
from epijax.scenarios.rates import model_of
from epijax.scenarios.subject import Subject

# The centre and scale of each variable's bins.
_VARIABLES = {"growth_rate": (0.0, 0.05), "rt": (1.0, 0.25), "transmission": (1.0, 0.25)}


class CrossSection:
    """Pools the posteriors of regions added one at a time, in memory that does not grow.

    Each region weighs the same. Days with too few counts to support an Rt are left out unless
    `supported_only` is False. The half-life is counted from the day `half_life_from`.
    """

    def __init__(
        self,
        model: CompartmentModel | None = None,
        *,
        draws: int = 200,
        supported_only: bool = True,
        half_life_from: int = 0,
    ) -> None:
        require("half_life_from", half_life_from, "a day", lambda x: (x >= 0) & (x % 1 == 0))
        self._model, self._draws = checked_model(model), draws
        self._supported_only, self._half_life_from = supported_only, int(half_life_from)
        self._lock, self._subject = threading.Lock(), Subject()
        self._inadmissible = np.zeros((0, 1))
        self._pooled = {name: Histograms(*bins) for name, bins in _VARIABLES.items()}
        self._moments = {name: np.zeros((0, 3)) for name in _VARIABLES}
        self._moving_average = Histograms(*_VARIABLES["growth_rate"])
        self._half_life = Histograms(0.0, 2.0)

    def add(self, region: RegionFit, paths: RegionPaths | None = None) -> None:
        """Add a region, from any thread; a group, or one that was not fitted, adds nothing.

        Its `paths`, if they are at hand, save inverting it again.
        """
        if not region.fitted or region.is_group:
            return
        if paths is None:
            paths = region_paths(region, self._model, draws=self._draws, keep_draws=True)
            estimates = paths.estimates
            sample = {name: estimates[name].to_numpy() for name in _VARIABLES if name in estimates}
        else:
            estimates, sample = paths.estimates, paths.sample
        used = np.asarray(region.supported)[:, None] | (not self._supported_only)
        smoothed = smoothed_growth(region.counts)["growth_rate"].reindex(region.dates)
        with self._lock:
            self._subject = paths.subject
            for name, values in sample.items():
                self._add(name, np.where(used & np.isfinite(values), values, np.nan))
            self._inadmissible = grown(self._inadmissible, len(used))
            self._inadmissible[: len(used)] += used * estimates["inadmissible"].to_numpy()[:, None]
            self._moving_average.add(np.where(used, smoothed.to_numpy()[:, None], np.nan))

    def _add(self, name: str, values: NDArray[np.float64]) -> None:
        self._pooled[name].add(values)
        medians = quantiles_of(values, [0.5])[0]
        self._moments[name] = grown(self._moments[name], len(values))
        self._moments[name][: len(values)] += np.where(np.isnan(medians), 0, medians ** [0, 1, 2])
        if name == "growth_rate" and len(values) > self._half_life_from + 1:
            self._half_life.add(_half_lives(values[self._half_life_from :])[None])

    def result(self, quantiles: Iterable[float] = QUANTILES) -> xr.Dataset:
        """Pooled quantiles by day, and the standard deviation (`_sd`) of the regions' medians.

        `regions` counts those that reach each day, and `inadmissible` is the share of their draws,
        all kept, with a negative compartment or Rt. `moving_average` is the median growth rate by
        the seven-day estimator, and `half_life` the days that the growth rate takes to halve.
        """
        days, levels = len(self._moments["growth_rate"]), checked_quantiles(quantiles)
        variables: dict[str, tuple] = {}
        for name, pooled in self._pooled.items():
            count, total, squares = grown(self._moments[name], days).T
            several = np.where(count > 1, count, np.nan)
            variance = np.maximum(squares - total**2 / several, 0) / (several - 1)
            variables[name] = ("day", "quantile"), pooled.quantiles(levels, days)
            variables[f"{name}_sd"] = "day", np.sqrt(variance)
        regions = self._moments["growth_rate"][:, 0].astype(int)
        variables["regions"] = "day", regions
        variables["inadmissible"] = "day", self._inadmissible[:, 0] / np.maximum(regions, 1)
        variables["moving_average"] = "day", self._moving_average.quantiles([0.5], days)[:, 0]
        variables["half_life"] = "quantile", self._half_life.quantiles(levels, 1)[0]
        coordinates = {"day": np.arange(days), "quantile": list(levels)}
        return xr.Dataset(
            variables, coordinates, {"model": self._model.name, **self._subject.attrs()}
        )


def cross_section(
    fit: Fit,
    model: CompartmentModel | None = None,
    *,
    regions: str | Iterable[str] | None = None,
    draws: int = 200,
    supported_only: bool = True,
    half_life_from: int = 0,
    quantiles: Iterable[float] = QUANTILES,
) -> xr.Dataset:
    """The growth rate, Rt and β/γ of all fitted regions pooled; see `CrossSection`."""
    quantiles = checked_quantiles(quantiles)
    model = model_of(fit, model)
    pool = CrossSection(
        model,
        draws=draws,
        supported_only=supported_only,
        half_life_from=half_life_from,
    )
    names = [regions] if isinstance(regions, str) else fit.fitted if regions is None else regions
    notes: list[str] = []
    for name in dict.fromkeys(names):
        pool.add(fit[name])
        notes = notes or (model_notes(model, fit[name]) if fit[name].fitted else [])
    if notes:
        warnings.warn(" ".join(notes), EpijaxWarning, stacklevel=2)
    section = pool.result(quantiles)
    if not section.sizes["day"]:
        raise InputError("No region has a fitted curve, so there is nothing to pool.")
    return section.assign_attrs(simulated=int(fit.simulated), threshold=fit.settings.threshold)


def _half_lives(growth: NDArray[np.float64]) -> NDArray[np.float64]:
    """Days until each draw's growth rate is half its first value; NaN if that is not positive.

    A draw that never gets there counts as infinitely slow.
    """
    excess, draws = growth - growth[0] / 2, np.arange(growth.shape[1])
    day = np.argmax(excess <= 0, axis=0)
    after, before = excess[day, draws], excess[day - 1, draws]
    overrun = np.divide(after, after - before, out=np.zeros(len(day)), where=before > after)
    return np.where(growth[0] > 0, np.where(day > 0, day - overrun, np.inf), np.nan)
