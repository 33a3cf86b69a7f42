"""What the methods built on the continuous models write."""

import pandas as pd
import xarray as xr

from epijax.analysis.moving_average import moving_average
from epijax.compartments import CompartmentModel
from epijax.data import Counts
from epijax.inference import Fit
from epijax.report import plot
from epijax.report.figures.facts import model_comparison
from epijax.report.figures.primer import primer
from epijax.report.handouts.folder import Handout, quantile_table

_DAYS_SHOWN = (0, 1, 5, 10, 20, 30, 60, 90)


def describe(model: CompartmentModel) -> str:
    rates = (f"{name.replace('_', ' ')} {text}" for name, text in model.describe().items())
    return f"{model.name}: {', '.join(rates)}."


def add_runs(page: Handout, name: str, runs: xr.Dataset, title: str = "") -> pd.DataFrame:
    """The result of `compare_scenarios`. Returns its table with a row per scenario."""
    outcomes = runs[["peak_prevalence", "peak_day", "ever_infected", "herd_immunity_day"]]
    table = outcomes.isel(day=-1, drop=True).to_dataframe().reset_index()
    last = int(runs["day"][-1])
    page.table(
        name, f"each scenario's peak, and the share infected by day {last}.", table, show=True
    )
    daily = runs[[variable for variable in runs if "day" in runs[variable].dims]]
    page.table(f"{name}_paths", "the same by day.", daily.to_dataframe().reset_index())
    for variable in ("infected", "ever_infected", "phase"):
        page.figure(f"{name}-{variable}", primer, runs, variable, title=title)
    return table


def add_cross_section(page: Handout, fit: Fit, sections: xr.Dataset) -> pd.DataFrame:
    """The result of `compare_models`. Returns the first model's medians on a few days."""
    first = sections.isel(model=0, drop=True).assign_attrs(model=str(sections["model"].values[0]))
    page.heading("The cross-section")
    page.say(
        f"Day 0 is the day a region reached {fit.settings.threshold:g} deaths, and every region "
        "weighs the same. Bands hold 68% and 90% of the pooled posterior."
    )
    pooled = quantile_table(sections[["growth_rate", "rt", "transmission"]])
    page.table("cross_section", "pooled quantiles, by model and day.", pooled)
    spread = sections.drop_dims("quantile").to_dataframe(["model", "day"]).reset_index()
    page.table(
        "dispersion",
        "by model and day, the standard deviations of the regions' medians, the regions counted, "
        "the share of inadmissible draws and the median growth rate by moving average.",
        spread,
    )
    medians = first.drop_vars("half_life").sel(quantile=0.5, drop=True).to_dataframe()
    medians = medians[medians.index.isin(_DAYS_SHOWN)].reset_index()
    page.show(medians)
    half_life = quantile_table(first[["half_life"]])
    page.table("half_life", "the days that the growth rate takes to halve.", half_life, show=True)
    counts = Counts({name: fit[name].counts for name in fit})
    smoothed = moving_average(counts, threshold=fit.settings.threshold)
    page.table("moving_average", "each region's seven-day mean and its growth rate.", smoothed)
    page.figure("growth_rate", plot.cross_section, first, "growth_rate")
    if first["transmission"].notnull().any():
        page.figure("transmission", plot.cross_section, first, "transmission")
    page.figure("models-rt", model_comparison, sections, "rt")
    if first["rt_sd"].notnull().any():
        page.figure("models-rt_sd", model_comparison, sections, "rt_sd")
    return medians


def add_decomposition(
    page: Handout, parts: xr.Dataset, name: str = "decomposition"
) -> pd.DataFrame:
    """The result of `decompose`. Returns its medians."""
    page.heading("Why Rt changed")
    page.say(
        f"The change in log Rt over the {parts.attrs['step']} days up to each day is the sum of "
        "those in log β/γ and in the log of the susceptible share. Each is a posterior median, so "
        "the columns add up only roughly."
    )
    page.table(name, "the quantiles of each part.", quantile_table(parts))
    medians = parts.sel(quantile=0.5, drop=True).to_dataframe(["region", "day"])
    medians = medians.dropna(subset="rt").reset_index()
    page.show(medians)
    add_notes(page, parts)
    return medians


def add_notes(page: Handout, result: xr.Dataset) -> None:
    for note in result.attrs["notes"].splitlines():
        page.say(note)


def add_fit(page: Handout, *fits: Fit) -> None:
    page.heading("The fits")
    summary = pd.concat([fit.summary() for fit in fits], ignore_index=True)
    page.table("summary", "each region's curve and convergence.", summary, show=True)
