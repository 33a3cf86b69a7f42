"""The charts that a region's section opens with: its last weeks and the next, and its seasons."""

import numpy as np
import pandas as pd

from epijax.data import RegionCounts
from epijax.report.layers import Axis, Band, Chart, Dots, Layer, Rule, days, extent
from epijax.report.palette import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, VERMILION
from epijax.report.situation.ahead import Fan
from epijax.report.situation.intensity import LEVELS, Seasons
from epijax.report.situation.this_week import weekly_series
from epijax.report.ticks import amount
from epijax.report.variables import date_axis, unit

_WEEKS = 20


def last_weeks(counts: RegionCounts, nowcast: Fan | None, forecast: Fan | None) -> Chart | None:
    weekly = weekly_series(counts).iloc[-_WEEKS:]
    if weekly.isna().all():
        return None
    x, y = days(weekly.index), weekly.to_numpy()
    layers: list[Layer] = [Band(x, y[:, None], INK), Dots(x, y, INK, "Reported")]
    if nowcast and (on_grid := nowcast.ends.isin(weekly.index)).any():
        label = f"Expected once complete, with {nowcast.width:.0%} band"
        layers.append(Band(days(nowcast.ends[on_grid]), nowcast.values[on_grid], PURPLE, label))
    layers += _fan(forecast)
    title = f"The last weeks of {counts.signal}" + ", and the forecast" * bool(forecast)
    return _by_week(title, _unit(counts), layers)


def _fan(forecast: Fan | None) -> list[Layer]:
    if forecast is None:
        return []
    x, label = days(forecast.ends), f"Forecast, with {forecast.width:.0%} band"
    return [Band(x, forecast.values, BLUE, label), Dots(x, forecast.values[:, 1], BLUE)]


def seasons(counts: RegionCounts, found: Seasons) -> Chart:
    """Seasons of another measure show only their timing."""

    def line(values: np.ndarray) -> np.ndarray:
        peak = 1 if found.comparable else pd.Series(values).max()
        return (values / (peak if peak > 0 else np.nan))[:, None]

    x = days(found.weeks)
    layers: list[Layer] = [
        Band(x, line(values), GREY, "Older" * (index == 1), name=name, dashed=True)
        if index
        else Band(x, line(values), BLUE, name)
        for index, (name, values) in enumerate(found.earlier.items())
    ]
    layers = [Band(x, line(found.current), INK, "This season"), *layers]
    layers.append(Dots(x, line(found.current)[:, 0], INK))
    if not found.comparable:
        label = f"share of each one's highest week; the earlier are from {found.source}"
        return _by_week("This season's timing, over earlier ones", label, layers, "share")
    if (thresholds := found.thresholds) is not None:
        for name, value, tint in zip(
            LEVELS[1:], thresholds, (GREEN, ORANGE, VERMILION), strict=True
        ):
            layers.append(Rule(value, False, tint, f"{name.capitalize()} above {amount(value)}"))
    return _by_week("This season, over earlier ones", _unit(counts), layers)


def _unit(counts: RegionCounts) -> str:
    level = counts.kind.is_level
    return (
        f"weekly mean; {unit(counts.signal, counts.kind)}" if level else f"{counts.signal} a week"
    )


def _by_week(title: str, label: str, layers: list[Layer], kind: str = "number") -> Chart:
    bands = [layer for layer in layers if isinstance(layer, Band)]
    rules = [layer.at for layer in layers if isinstance(layer, Rule)]
    low, high = extent(0, rules, *(one.quantiles for one in bands))
    y = Axis(label, low, 1.05 * high, kind)
    return Chart(title, date_axis(*(one.x for one in bands)), y, layers, weekly=True)
