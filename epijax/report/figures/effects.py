"""The figure of the covariates' effects."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import AutoLocator, NullLocator, ScalarFormatter

from epijax.errors import InputError
from epijax.report.figures.style import axis, finish
from epijax.report.palette import GREY, color
from epijax.results import Fit

_MOST_BANDS = 8


def effects(fit: Fit, *, ax: Axes | None = None) -> Figure:
    """Each covariate's factor on Rt: the groups' with their 90% bands, and the regions' medians.

    Up to eight regions that are not pooled get bands of their own.
    """
    table = fit.effects()
    if table.empty:
        raise InputError("The fit has no covariates. Read some, with --covariate.")
    return drawn(table, fit.simulated, ax)


def drawn(table: pd.DataFrame, simulated: bool, ax: Axes | None = None) -> Figure:
    """From the rows of effects.csv."""
    ax, (row, names) = axis(ax), pd.factorize(table["covariate"])
    table, shared = table.assign(row=row), table["region"].isna()
    by = "group" if shared.any() else "region"
    banded = list((table[shared] if shared.any() else table).groupby(by, sort=False))
    banded = banded if len(banded) <= _MOST_BANDS else []
    if shared.any() or not banded:
        own = table[~shared]
        ax.plot(own["q50"], own["row"] + 0.3, "|", color=GREY, alpha=0.6, label="each region")
    for index, (name, rows) in enumerate(banded):
        y = rows["row"] + 0.5 * (index / len(banded) - 0.5 + 0.5 / len(banded))
        ax.hlines(y, rows["q05"], rows["q95"], color=color(index))
        # A label that begins with an underscore would be left out.
        ax.plot(rows["q50"], y, "o", color=color(index), markersize=4, label=f" {name}")
    ax.axvline(1, color=GREY, linewidth=0.8)
    ax.set_yticks(np.arange(len(names)), list(names), parse_math=False)
    ax.set(ylim=(len(names) - 0.4, -0.6), xscale="log")
    ax.xaxis.set(major_locator=AutoLocator(), minor_locator=NullLocator())
    ax.xaxis.set_major_formatter(ScalarFormatter())
    title = "Factor on Rt for one unit of each covariate\nThese are associations, not causes"
    return finish(ax, title, xlabel="factor on Rt, with its 90% band", simulated=simulated)
