"""Figures that show many things at once: a scenario's panels, and a line for each region."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epijax.checks import check_choice
from epijax.compartments import CompartmentModel
from epijax.errors import InputError
from epijax.report import charts, scenario_charts
from epijax.report.cross_section import cross_section
from epijax.report.figures.drawing import draw
from epijax.report.figures.paths import Scenarios, paths_with, region_of
from epijax.report.layers import CUT, Band, Layer, Rule
from epijax.report.palette import GREY, INK, color
from epijax.report.scenario_names import timing
from epijax.report.variables import CHANGE, subject_of, title, value_axis
from epijax.results import Fit
from epijax.scenarios.arguments import several
from epijax.scenarios.many_draws.bands import QUANTILES, quantiles
from epijax.scenarios.subject import NO_POPULATION

#: Atkeson, Kopecky and Zha's six.
PANELS = ("rt", "transmission", "susceptible", "infected", "recovered", CHANGE)
DEATHS = "daily_deaths", "cumulative_deaths"
_NAMED_REGIONS = 6


def scenario_panels(
    fit: Fit,
    region: str | None = None,
    scenarios: Scenarios = (1.3, 2.0),
    *,
    variables: Sequence[str] = PANELS,
    model: CompartmentModel | None = None,
    delay: float = 0,
    horizon: int = 120,
    start: Any = None,
) -> Figure:
    """`scenarios` for several variables, two in a row, under one legend.

    They are those of `simulate`, and `change_in_daily_deaths`, which is taken draw by draw.
    """
    names = [variables] if isinstance(variables, str) else list(variables)
    if not names:
        raise InputError("Give at least one of the variables of epijax.simulate.")
    needed = [name.replace(CHANGE, "daily_deaths") for name in names]
    assumptions = model, several(scenarios), [delay], horizon
    drawn = paths_with(region_of(fit, region), needed, *assumptions, start=start, keep_draws=True)
    paths = replace(
        drawn,
        estimates=_banded(drawn.estimates, names),
        scenarios=tuple(x._replace(paths=_banded(x.paths, names)) for x in drawn.scenarios),
    )
    rows = -(-len(names) // 2)
    figure = plt.figure(figsize=(9, 1.1 + 2.6 * rows), layout="constrained")
    legend: dict[str, Any] = {}
    for place, name in enumerate(names):
        ax, chart = (
            figure.add_subplot(rows, 2, place + 1),
            scenario_charts.scenarios(paths, name, delay),
        )
        draw(chart, "", ax, simulated=False)
        heading = title(name, paths.estimates) + f"\n{CUT}" * chart.cut
        ax.set_title(heading, loc="left", fontsize=10, parse_math=False)
        handles, labels = ax.get_legend_handles_labels()
        legend |= {label: x for label, x in zip(labels, handles, strict=True) if label != CUT}
        ax.legend().remove()
    shown = figure.legend(legend.values(), legend, loc="outside lower center", ncols=3, fontsize=8)
    shown.set_frame_on(False)
    heading = paths.region + (f", had everything come {timing(delay)} (dashed)" if delay else "")
    top = figure.suptitle(heading + " (simulated data)" * fit.simulated, x=0.01, ha="left")
    for text in (top, *shown.get_texts()):
        text.set_parse_math(False)
    return figure


def _banded(draws: xr.Dataset, names: Sequence[str]) -> xr.Dataset:
    def values(name: str) -> np.ndarray:
        if name != CHANGE:
            return draws[name].values
        return np.gradient(draws["daily_deaths"].values, axis=0)

    bands = {name: (("date", "quantile"), quantiles(values(name))[0]) for name in names}
    return xr.Dataset(bands, {"date": draws["date"].values, "quantile": [*QUANTILES]}, draws.attrs)


def regions(
    fit: Fit | xr.Dataset,
    variable: str = "growth_rate",
    *,
    model: CompartmentModel | None = None,
    ax: Axes | None = None,
) -> Figure:
    """A line for each region's median, by its own day 0, and the pooled median over them.

    It takes a fit, or a result of `epijax.cross_section(fit, by_region=True)`.
    """
    check_choice("variable", variable, ("growth_rate", "rt", "transmission"))
    section = fit if isinstance(fit, xr.Dataset) else cross_section(fit, model, by_region=True)
    if variable in section and section[variable].isnull().all():
        raise InputError(NO_POPULATION)
    medians = section.get(f"{variable}_by_region")
    if medians is None or medians.dims != ("region", "day"):
        raise InputError("Expected a Fit, or what epijax.cross_section gives with by_region=True.")
    chart, few = charts.cross_section(section, variable), len(medians) <= _NAMED_REGIONS
    pooled = next(layer for layer in chart.layers if isinstance(layer, Band))
    values = medians.values[:, : len(pooled.x)]
    y = value_axis(variable, subject_of(section), values)
    layers: list[Layer] = [layer for layer in chart.layers if isinstance(layer, Rule)]
    layers.append(Band(pooled.x, pooled.y[:, None], INK, "Median of all regions"))
    simulated = bool(section.attrs.get("simulated"))
    figure = draw(replace(chart, y=y, layers=layers), "Each region", ax, simulated=simulated)
    ax = ax or figure.axes[0]
    thin: dict[str, Any] = {"linewidth": 0.8, "alpha": 1 if few else 0.45, "zorder": 1.5}
    lines = [
        ax.plot(pooled.x, x, color=color(i) if few else GREY, **thin)[0]
        for i, x in enumerate(values)
    ]
    names = list(medians.indexes["region"]) if few else [f"Each of {len(lines):,} regions"]
    handles, labels = ax.get_legend_handles_labels()
    shown = [*handles, *lines[: len(names)]], [*labels, *names]
    for text in ax.legend(*shown, edgecolor="none", fontsize=8).get_texts():
        text.set_parse_math(False)
    return figure
