"""Forecasts of weekly reports, and how past ones fared."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epijax.data import as_counts
from epijax.data.text import listing, quote
from epijax.errors import InputError
from epijax.forecasts.backtests import Backtest
from epijax.forecasts.peaks import PEAKS
from epijax.forecasts.quantile_table import BEDS, signal_of, target_of
from epijax.forecasts.units import whole_region
from epijax.forecasts.weeks import weekly_counts, weekly_history
from epijax.report.figures.lookup import rows_of
from epijax.report.figures.style import axis, bands, date_axis, finish
from epijax.report.palette import BAND_OPACITY, BLUE, GREY, INK
from epijax.results import Fit

_USUAL_BANDS = (0.025, 0.25)
_WEEKS_BEFORE = 16


def forecast(
    table: pd.DataFrame,
    data: Any,
    region: str | None = None,
    *,
    ax: Axes | None = None,
    target: str | None = None,
) -> Figure:
    """A table from `epijax.forecast` as medians with 50% and 95% bands, among the weeks reported.

    `data` is the fit or the counts; counts that run past the forecast show how it fared. A table
    of other quantiles is drawn with the bands that it has. `target="beds in use"` draws those.
    """
    if not isinstance(table, pd.DataFrame) or "output_type_id" not in table:
        raise InputError("The first argument must be the table that epijax.forecast returned.")
    data = data if isinstance(data, Fit) else as_counts(data)
    name, rows = rows_of(table.rename(columns={"location": "region"}), region)
    counts = data[name].counts if isinstance(data, Fit) else data.select(name)[name]
    targets = [target for target in rows["target"].unique() if target not in PEAKS]
    if (target := target or min(targets, key=BEDS.__eq__)) not in targets:
        raise InputError(f"The table has no target {quote(target)}, only {listing(targets)}.")
    rows = rows[rows["target"] == target]
    rows = rows.astype(dict.fromkeys(("reference_date", "target_end_date"), "datetime64[s]"))
    rows = rows[rows["output_type"] == "quantile"].round({"output_type_id": 9})
    levels, label = _levels(set(rows["output_type_id"]))
    ends, weekly = weekly_history(counts, np.datetime64(rows["target_end_date"].max(), "D"))
    shown = ends > rows["reference_date"].min() - pd.Timedelta(weeks=_WEEKS_BEFORE)
    ax = axis(ax)
    if target != BEDS:
        ax.plot(ends[shown], weekly[shown], ".-", color=INK, linewidth=0.8, label="Reported")
        whole = weekly_counts(whole_region(counts), ends)
        if (short := shown & (whole > 1.01 * weekly)).any():
            ax.plot(ends[short], whole[short], "o", color=GREY, label="Scaled up to the whole")
    for index, (_, one) in enumerate(rows.groupby("reference_date")):
        quantiles = one.pivot(index="target_end_date", columns="output_type_id", values="value")
        _fan(ax, quantiles[levels], None if index else label)
    date_axis(ax)
    what = BEDS if target == BEDS else signal_of(target_of(counts))
    when = "as each week's mean" if counts.kind.is_level else "reported each week"
    when = "on each week's last day" if target == BEDS else when
    title, unit = f"{name}: {what} {when}", what.capitalize()
    return finish(ax, title, xlabel="Week ending", ylabel=unit, simulated=data.simulated)


def backtest(result: Backtest, by: str = "horizon", *, ax: Axes | None = None) -> Figure:
    """The mean WIS beside the baseline's, by "horizon" or "origin".

    For one region's forecasts among its reports, pass `result.forecasts` to `forecast`.
    """
    if not isinstance(result, Backtest):
        raise InputError(f"Expected what epijax.backtest returns; got a {type(result).__name__}.")
    if by not in ("horizon", "origin"):
        raise InputError(f"by must be 'horizon' or 'origin'; got {by!r}.")
    table, overall = result.summary(by), result.summary().iloc[0]
    ax = axis(ax)
    ax.plot(table[by], table["baseline_wis"], "s--", color=GREY, label="The hub's baseline")
    ax.plot(table[by], table["wis"], "o-", color=BLUE, label="epijax")
    ax.set_ylim(bottom=0)
    if by == "origin":
        date_axis(ax)
    else:
        ax.set_xticks(table[by])
    title = (
        f"Relative WIS {overall['relative_wis']:.2f}; coverage "
        f"{overall['covered_50']:.0%} of 50%, {overall['covered_95']:.0%} of 95%"
    )
    xlabel = "Origin" if by == "origin" else "Weeks ahead"
    targets = result.forecasts.get("target", ())
    unit = f", in {signal_of(targets.iloc[0])}" if len(targets) else ""
    ylabel = f"Mean WIS{unit} (lower is better)"
    return finish(ax, title, xlabel=xlabel, ylabel=ylabel, simulated=result.simulated)


def _levels(given: set[float]) -> tuple[list[float], str]:
    """The median within at most two central bands, and their label."""
    if 0.5 not in given:
        raise InputError("The figure needs the median: forecast with 0.5 among the quantiles.")
    lows = sorted(low for low in given if low < 0.5 and round(1 - low, 9) in given)
    lows = list(_USUAL_BANDS) if set(_USUAL_BANDS) <= set(lows) else lows[:1] + lows[1:][-1:]
    widths = " and ".join(f"{100 - 200 * low:g}%" for low in reversed(lows))
    label = f"Forecast, with {widths} bands" if lows else "Forecast"
    return [*lows, 0.5, *(round(1 - low, 9) for low in reversed(lows))], label


def _fan(ax: Axes, quantiles: pd.DataFrame, label: str | None) -> None:
    if len(quantiles) > 1:
        bands(ax, quantiles.index, quantiles, label=label)
        return
    # One week has no width for a band to fill.
    day, values, half = quantiles.index[0], quantiles.iloc[0].to_numpy(), quantiles.shape[1] // 2
    ax.vlines([day] * half, values[:half], values[:half:-1], BLUE, alpha=BAND_OPACITY, linewidth=8)
    ax.plot([day], [values[half]], "o", color=BLUE, label=label)
