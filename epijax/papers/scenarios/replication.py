"""Tables 1 to 4, the other delays and the figures of the paper on scenarios."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import jax
import numpy as np
import pandas as pd
import xarray as xr

from epijax.compartments import Constant, Ramp, Scenario
from epijax.curves import Curve
from epijax.data import Counts
from epijax.errors import InputError
from epijax.fitting.at_mode import at_mode
from epijax.papers.scenarios import sample
from epijax.papers.scenarios.decomposition import decompose
from epijax.papers.scenarios.own_path import own_curve
from epijax.papers.scenarios.page import add_decomposition
from epijax.papers.scenarios.sample import RELABELLED, TABLES, THRESHOLD, model_for
from epijax.papers.study import JHU, LOOKUP, NYT, Numbers, Study, published
from epijax.report.figures import paths as plot
from epijax.report.figures.panels import DEATHS, PANELS, scenario_panels
from epijax.report.folders.common_parts import add_fit
from epijax.report.folders.result_folder import ResultFolder, quantile_table
from epijax.results import Fit, RegionFit
from epijax.scenarios.one_draw.from_curve import simulate_curve
from epijax.scenarios.one_region import RegionPaths, region_paths

TITLE = "Atkeson, Kopecky and Zha, Estimating and Forecasting Disease Scenarios for COVID-19"
FILES = NYT, JHU, LOOKUP

_LEVELS, _DELAYS = (1.3, 2.0), (-7, 5, 7, 14)
#: Of 10, 15, 20 and 30 days, the nearest to the baseline under 1.3 over the states and countries.
RAMP_DAYS = 15
_STEPS, _RAMPS = [Constant(x) for x in _LEVELS], [Ramp(x, RAMP_DAYS) for x in _LEVELS]
_DECOMPOSED = {"New York": "Table 3", "United Kingdom": "Table 4"}
_COUNTERFACTUAL = "rt", "susceptible", *DEATHS, "transmission", "infected"
_PARTS = {
    "change in log Rt": ("rt", 1),
    "change in log transmission": ("transmission", 1),
    "change in log susceptible": ("susceptible", 1),
    "% from transmission": ("transmission_share", 100),
    "% from susceptible": ("susceptible_share", 100),
}


def run(study: Study) -> pd.DataFrame:
    counts, page = sample.counts_of(study), study.page
    fit = study.fit(counts, threshold=THRESHOLD, preset="paper")
    if not fit.fitted:
        raise InputError("No region could be fitted. Check that the files are the publishers'.")
    mode, named = at_mode(fit), _named_curves(study, counts.select(_compared(fit)))
    paths = [_paths(fit[name], [*_STEPS, *_RAMPS], _DELAYS) for name in fit.fitted]
    parts = {name: decompose(fit, regions=name) for name in _DECOMPOSED if name in fit.fitted}
    inferred = _cells(paths, _RAMPS)
    variants = {
        "inferred": {key: x for key, x in inferred.items() if key[1] not in sample.DIVISIONS}
        | {
            (table, RELABELLED[row], column): x
            for (table, row, column), x in inferred.items()
            if row in RELABELLED
        },
        "at the mode": {
            key: x.sel(quantile=0.5)
            for key, x in (
                _cells([_paths(mode[name]) for name in _compared(mode)])
                | _steps({name: decompose(mode, regions=name) for name in parts})
            ).items()
        },
        "the text's curves": _cells([_paths(one[name]) for one in named for name in one.fitted]),
        "the paper's own Rt": {k: x for name in parts for k, x in _from_own_path(fit[name])},
    }
    page.say(
        f"Deaths from each region's {THRESHOLD}th to {sample.END}; fatality rate 0.005. The tables "
        "give cumulative deaths after a forecast of twice the sample's length. The paper prints no "
        "priors, so the fits have those printed in Four Stylized Facts, with one or two Weibull "
        "curves by BIC. Tables marked as the text's curves have one Weibull or a sigmoid-weighted "
        "pair instead, under epijax's default priors. The numbers are posterior medians, and the "
        "paper's are at the mode. Its text has β/γ step to the scenario's level; in the inferred "
        f"tables it moves there over {RAMP_DAYS} days, and each Census division stands in the row "
        "that has its population. Divisions leave out the ten states. A delay holds the first "
        "day's β/γ, which the data barely pin down, so those columns have wide bands. Scenarios "
        "are not predictions."
    )
    comparison = study.compare(_cells(paths) | _steps(parts), variants)
    _add_totals(page, paths)
    for name, part in parts.items():
        add_decomposition(page, part, f"decomposition-{name}")
    add_fit(page, fit)
    _draw(page, fit, "Pennsylvania" if "Pennsylvania" in fit.fitted else fit.fitted[0])
    return comparison


def _compared(fit: Fit) -> list[str]:
    """The states and countries, if there are any."""
    return [name for name in fit.fitted if name not in sample.DIVISIONS] or fit.fitted


def _named_curves(study: Study, counts: Counts) -> list[Fit]:
    """Each region with the curve that the paper's figures name for it."""
    pairs = [name for name in counts if name in (*sample.COUNTRIES, "Pennsylvania")]
    singles = [name for name in counts if name not in pairs]
    groups = (
        ("fit-single", singles, {"curve": "weibull", "components": 1}),
        ("fit-pair", pairs, {"curve": "sigmoid"}),
    )
    return [
        study.fit(counts.select(names), folder, threshold=THRESHOLD, **curve)
        for folder, names, curve in groups
        if names
    ]


def _paths(
    region: RegionFit, scenarios: Sequence[Scenario] = _STEPS, delays: Sequence[int] = (7,)
) -> RegionPaths:
    horizon = 2 * len(region.dates)
    return region_paths(region, model_for(region.name), scenarios, delays, horizon, draws=None)


def _key(name: str, level: float, delay: float) -> tuple[str, str, str]:
    return TABLES[name], name, f"{'delay 7 and' if delay else 'baseline'} {level:g}"


def _cells(paths: Sequence[RegionPaths], scenarios: Sequence[Any] = _STEPS) -> Numbers:
    """Of Tables 1 and 2."""
    levels = {one.label: one.level for one in scenarios}
    return {
        _key(one.region, levels[label], delay): bands["cumulative_deaths"].isel(date=-1)
        for one in paths
        for label, delay, bands in one.scenarios
        if label in levels and delay in (0, 7)
    }


def _steps(parts: dict[str, xr.Dataset]) -> Numbers:
    """The cells of Tables 3 and 4."""
    return {
        (_DECOMPOSED[name], f"{name} day {day}", column): factor * part[ours].sel(day=day)[0]
        for name, part in parts.items()
        for column, (ours, factor) in _PARTS.items()
        for day in part["day"].values
    }


def _from_own_path(region: RegionFit) -> Iterator[tuple[tuple[str, str, str], float]]:
    name, days = region.name, len(region.dates)
    totals = own_counterfactuals(name, float(region.population or 0), days)
    return ((_key(name, level, 7), total) for level, total in zip(_LEVELS, totals, strict=True))


def own_counterfactuals(name: str, population: float, days: int) -> list[float]:
    """Our deaths under a week's delay, for a region whose path of Rt the paper prints."""
    printed, model = published("scenarios").items(), model_for(name)
    changes = (
        np.array([x for key, x in printed if (key[0], key[2]) == (_DECOMPOSED[name], column)])
        for column in ("change in log transmission", "change in log susceptible")
    )

    @jax.jit
    def total(curve: Curve, level: float) -> jax.Array:
        given = {"population": population, "deaths_before": THRESHOLD, "horizon": 2 * days}
        path = simulate_curve(curve, model, Constant(level), days, delay=7, **given)  # type: ignore[arg-type]
        return population * path.state["dead"][-1]

    with jax.enable_x64(True):
        curve = own_curve(next(changes), next(changes), model, population, THRESHOLD, days)
        return [float(total(curve, level)) for level in _LEVELS]


def _add_totals(page: ResultFolder, paths: Sequence[RegionPaths]) -> None:
    tables = [
        quantile_table(
            bands[["cumulative_deaths"]]
            .isel(date=[-1])
            .expand_dims(region=[one.region], scenario=[label], delay=[delay])
        ).assign(inadmissible=one.inadmissible)
        for one in paths
        for label, delay, bands in one.scenarios
    ]
    totals = pd.concat(tables, ignore_index=True)
    page.heading("Other delays and earlier action")
    page.table("totals", "quantiles of the final cumulative deaths, by scenario and delay.", totals)
    medians = totals.pivot(index=["region", "scenario"], columns="delay", values="q50")
    page.show("totals", medians.rename(columns="median at delay {:g}".format).reset_index())
    notes = [(one.region, note) for one in paths for note in one.notes]
    page.table(
        "notes", "inadmissible draws, by region.", pd.DataFrame(notes, columns=["region", "note"])
    )


def _draw(page: ResultFolder, fit: Fit, name: str) -> None:
    options: dict[str, Any] = {"model": model_for(name), "horizon": 2 * len(fit[name].dates)}
    page.heading(name)
    page.figure("deaths", plot.deaths, fit, name)
    page.figure("rt", plot.estimates, fit, name, model=options["model"])
    page.figure("forecast", scenario_panels, fit, name, _STEPS, variables=DEATHS, **options)
    for delay in (0, *_DELAYS):
        six = partial(scenario_panels, variables=_COUNTERFACTUAL if delay else PANELS)
        for kind, draw in ("scenarios", six), ("phase", plot.phase):
            page.figure(f"{kind}-delay{delay:+}", draw, fit, name, _STEPS, delay=delay, **options)
