"""The tables and figures of `epijax facts`."""

import pandas as pd
import xarray as xr

from epijax.data import Counts
from epijax.observations.moving_average import moving_average
from epijax.papers.facts.figures import model_comparison
from epijax.report.figures import paths as plot
from epijax.report.folders.result_folder import ResultFolder, quantile_table
from epijax.report.variables import day_zero
from epijax.results import Fit

_DAYS_SHOWN = (0, 1, 5, 10, 20, 30, 60, 90)


def add_cross_section(page: ResultFolder, fit: Fit, sections: xr.Dataset) -> pd.DataFrame:
    """The result of `compare_models`. Returns the first model's medians on a few days."""
    first = sections.isel(model=0, drop=True).assign_attrs(model=str(sections["model"].values[0]))
    page.heading("The cross-section")
    page.say(
        f"Day 0 is {day_zero(sections)}, and every region weighs the same. "
        "Bands hold 68% and 90% of the pooled posterior."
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
