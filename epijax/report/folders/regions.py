"""What `epijax figures` writes."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from epijax.compartments import Scenario
from epijax.errors import EpijaxWarning
from epijax.report.figures import paths as plot
from epijax.report.figures.panels import DEATHS, PANELS, scenario_panels
from epijax.report.folders.common_parts import add_signal, describe
from epijax.report.folders.result_folder import ResultFolder, quantile_table
from epijax.report.variables import CHANGE
from epijax.results import Fit
from epijax.scenarios.all_regions import outcomes
from epijax.scenarios.feasible import feasible
from epijax.scenarios.subject import Subject, missing_inputs


def figures_folder(folder: Path, **style: Any) -> ResultFolder:
    return ResultFolder(folder, "figures", "Estimates and scenarios", **style)


def add_regions(
    page: ResultFolder,
    fit: Fit,
    regions: Sequence[str] | None,
    scenarios: Sequence[Scenario],
    **options: Any,
) -> pd.DataFrame:
    """`options` are the model, the delay and the horizon. Returns the outcomes, or else Rt."""
    chosen, model = [fit[name] for name in regions or fit.fitted], options["model"]
    page.say(describe(model, fit) + " Delay {delay:g}, horizon {horizon} days.".format(**options))
    table = pd.DataFrame([x.row(model) for x in chosen])[["region", "rt", "rt_low", "rt_high"]]
    page.table("rt", "the latest Rt, with its 90% band.", table, show=True)
    fitted, simulated = [region for region in chosen if region.fitted], []
    for region in fitted:
        kept, reasons = feasible(region, model, scenarios, options["horizon"])
        missing = missing_inputs(region, model)
        if kept and not (missing and options["delay"]):
            simulated.append(region.name)
        else:
            page.say(f"{region.name} has no scenarios. {' '.join(missing or reasons)}")
    if simulated:
        tables, notes = [], []
        for delay in dict.fromkeys((0, options["delay"])):
            delayed: dict[str, Any] = options | {"delay": delay}
            found = outcomes(fit, scenarios, regions=simulated, **delayed)
            tables.append(quantile_table(found))
            tables[-1].insert(2, "delay", delay)
            notes += found.attrs["notes"].splitlines()
        table = pd.concat(tables, ignore_index=True)
        page.say("Scenarios are not predictions.")
        add_signal(page, found)
        page.table("outcomes", "each scenario's total and peak.", table, show=True)
        for note in dict.fromkeys(notes):
            page.say(note)
    for region in fitted:
        page.heading(name := region.name)
        page.figure("fit", _quietly, plot.deaths, fit, name, of=name)
        page.figure("rt", _quietly, plot.estimates, fit, name, model=model, of=name)
        if name in simulated:
            has = Subject.of(region).variables(None if missing_inputs(region, model) else model)
            panels = [x for x in (*DEATHS, *PANELS) if x.replace(CHANGE, "daily_deaths") in has]
            given: dict[str, Any] = {"variables": panels, "of": name} | options
            page.figure("scenarios", _quietly, scenario_panels, fit, name, scenarios, **given)
    return table


def _quietly(draw: Any, *args: Any, **options: Any) -> Figure:
    """The page has the notes already."""
    with warnings.catch_warnings(action="ignore", category=EpijaxWarning):
        return draw(*args, **options)
