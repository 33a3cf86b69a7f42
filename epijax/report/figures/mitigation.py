"""The figure of `mitigate`."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from epijax.gradients.mitigation import cutting_days
from epijax.report.figures.lookup import choice
from epijax.report.figures.sensitivity import region_of
from epijax.report.figures.style import axis, bands, date_axis, finish
from epijax.report.palette import BLUE, GREY, PALE, VERMILION
from epijax.report.variables import described, subject_of

_LABELS = {
    "infected": "Infected, share of the population",
    "transmission": "β/γ",
    "rt": "Rt",
    "susceptible": "Susceptible, share of the population",
}


def mitigation(
    result: xr.Dataset,
    region: str | None = None,
    variable: str = "infected",
    *,
    ax: Axes | None = None,
) -> Figure:
    """A variable with no mitigation and with the best, whose days are shaded."""
    one = region_of(result, region, "deaths_averted", "mitigate").dropna(
        "date", how="all", subset=["rt"]
    )
    paths = [str(name) for name in one if "date" in one[name].dims]
    subject = subject_of(one)
    labels = {name: ", ".join(described(name, subject)) for name in paths}
    labels |= _LABELS
    if subject.has_total:
        signal = subject.counted.capitalize()
        labels |= {"daily_deaths": f"{signal} a day", "cumulative_deaths": f"{signal} in all"}
    ylabel = choice(variable, labels)
    medians = one.sel(quantile=0.5)
    level, best = one.attrs["level"], medians["transmission"].sel(plan="best").values
    cutting = cutting_days(one["cuts"].values if isinstance(level, str) else level - best)
    # The long tail after both epidemics have ended would squeeze the rest.
    infected = medians["infected"].max("plan").values
    busy = np.flatnonzero(cutting | (infected > 0.005 * infected.max(initial=0)))
    shown = slice(busy.max(initial=0) + 15)
    dates, ax = one["date"].values[shown], axis(ax)
    shading: dict = {"transform": ax.get_xaxis_transform(), "color": PALE, "linewidth": 0}
    ax.fill_between(dates, 0, 1, where=cutting[shown], **shading, label="days of mitigation")
    for plan, label, color in (("none", "no mitigation", VERMILION), ("best", "best plan", BLUE)):
        bands(ax, dates, one[variable].sel(plan=plan)[shown], color=color, label=label)
    if variable == "infected" and "cap" in one.attrs:
        ax.axhline(one.attrs["cap"], color=GREY, linestyle=":", label="cap")
    if variable in ("infected", "susceptible"):
        ax.yaxis.set_major_formatter(PercentFormatter(1))
    date_axis(ax)
    basis = f"on top of {level!r}" if isinstance(level, str) else f"from β/γ = {level:g}"
    title = f"{one['region'].item()}: best mitigation {basis}"
    return finish(ax, title, ylabel=ylabel, simulated=one.attrs["simulated"])
