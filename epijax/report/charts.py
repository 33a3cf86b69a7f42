"""The charts of a region's fitted past, and of all regions together."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from epijax.data import RegionCounts
from epijax.data.kinds import Kind
from epijax.report.layers import (
    Area,
    Axis,
    Band,
    Chart,
    Dots,
    Layer,
    Rule,
    Shade,
    days,
    extent,
    runs,
)
from epijax.report.palette import BLUE, GREY, INK, ORANGE, PURPLE, VERMILION, color
from epijax.report.variables import (
    BALANCE,
    SHARE,
    balance,
    band,
    date_axis,
    day_zero,
    shares,
    subject_of,
    title,
    value_axis,
)
from epijax.results import RegionFit
from epijax.scenarios.many_draws.admissibility import MATERIAL_SHARE
from epijax.scenarios.one_region import RegionPaths
from epijax.scenarios.subject import Subject

# Over a longer stretch, the moving average's daily jitter hides the bands.
_MOVING_AVERAGE_DAYS = 366


def reported(counts: RegionCounts) -> Chart:
    """The reports alone, for a region with no fit."""
    kind, room = counts.kind, 0 if counts.withheld is None else counts.withheld
    below = kind.is_unit_free & (counts.count == 0) & (room > 0)
    x, rate = _per_day(counts.first, counts.last, counts.count + below * room, kind)
    y = value_axis(f"daily_{counts.signal}", Subject((counts.signal,), kinds=(kind,)), rate)
    layers = [Dots(x[~below], rate[~below], INK, "Reported"), _limits(x[below], rate[below])]
    layers = [one for one in layers if len(one.x)]
    return as_reported(Chart(f"Reported {counts.signal}", date_axis(x), y, layers), counts, True)


def is_weekly(counts: RegionCounts) -> bool:
    return bool(len(counts.last) and np.mean(days(counts.last) - days(counts.first) == 6) >= 0.8)


def as_reported(chart: Chart, counts: RegionCounts, has_reports: bool = False) -> Chart:
    """A chart by the day, in weeks if the signal is reported so. Reports go to their last day."""
    if not is_weekly(counts):
        spread = has_reports and not counts.kind.is_level and (counts.first < counts.last).any()
        label = chart.y.label + "; a longer report is spread over its days" * bool(spread)
        return replace(chart, y=replace(chart.y, label=label))
    factor, shift = 1 if counts.kind.is_level else 7, 3 * has_reports

    def moved(layer: Layer) -> Layer:
        if isinstance(layer, Shade | Rule):
            return layer
        kept = layer.x + shift <= chart.x.high if isinstance(layer, Band) else slice(None)
        values = [name for name in ("quantiles", "low", "high", "y") if name in layer._fields]
        scaled = {name: factor * getattr(layer, name)[kept] for name in values}
        return layer._replace(x=layer.x[kept] + shift, **scaled)

    y, title = chart.y, chart.title.replace("Daily", "Weekly", 1)
    y = Axis(y.label.replace(" a day", " a week"), factor * y.low, factor * y.high, y.kind, y.log)
    x = replace(chart.x, high=max(chart.x.high, days(counts.last[-1]) + 1))
    return Chart(title, x, y, [*map(moved, chart.layers)], has_reports)


def _limits(x: np.ndarray, limits: np.ndarray) -> Dots:
    return Dots(x, limits, PURPLE, "Below this limit", limit=True)


def fitted(region: RegionFit, paths: RegionPaths, signal: str | None = None) -> Chart:
    """A signal's reports against its fit."""
    check, signal = region.check(signal), signal or paths.subject.main
    values = check[["deaths", "low", "high"]].to_numpy().T
    kind, observed = paths.subject.kind(signal), region._draws.observed[region._index(signal)]
    x, (rate, low, high) = _per_day(check["first"], check["last"], values, kind)
    below = observed.count == 0 if observed.unit_free else np.zeros(len(x), dtype=bool)
    # The check has such a value half way up to its limit.
    rate = np.where(below, 2 * rate, rate)
    noisy, plain = (~below & ((check["noisy"].to_numpy() > 0.5) == wide) for wide in (True, False))
    curve = band(paths.estimates, f"daily_{signal}", BLUE, "Fitted curve")
    layers: list[Layer] = [
        Area(x, low, high, GREY, "Where 90% of reports should fall"),
        Dots(x[plain], rate[plain], INK, "Reported"),
        Dots(x[noisy], rate[noisy], VERMILION, "Noisy report, given less weight", square=True),
        _limits(x[below], rate[below]),
        curve,
    ]
    # A backlog or a revision may be many times any other report.
    top = extent(0, curve.quantiles[:, -2])[1]
    shown = rate[(rate > -0.25 * top) & (rate < 2.5 * top)]
    y = value_axis(f"daily_{signal}", paths.subject, shown, top, np.minimum(high, 1.6 * top))
    layers = [layer for layer in layers if not isinstance(layer, Dots) or len(layer.x)]
    chart = Chart(f"Reported and fitted {signal}", date_axis(x, curve.x), y, layers)
    return as_reported(chart, region.counts.signals[signal], True)


def estimates(
    result: xr.Dataset,
    variable: str,
    region: RegionFit | None = None,
    tint: str = BLUE,
    name: str | None = None,
) -> Chart:
    """One region's variable. With the region's fit, its doubtful days are shaded."""
    drawn, subject = band(result, variable, tint, name or _bands_named(result)), subject_of(result)
    weak = inadmissible = unseen = np.zeros(len(drawn.x), dtype=bool)
    if region is not None and variable in BALANCE:
        weak = ~np.asarray(region.supported)[-len(drawn.x) :]
    if "rt_date" in result.coords and variable in (
        *BALANCE,
        "infections",
        *subject.ratios.values(),
    ):
        unseen = drawn.x > days(result.variables["rt_date"].values)
    if "inadmissible" in result.coords and variable not in subject.ratios.values():
        inadmissible = result.variables["inadmissible"].values > MATERIAL_SHARE
    few = "reports" if subject.kind(subject.main).is_level else subject.main
    layers: list[Layer] = [
        Shade(drawn.x[0] - 0.5 + runs(flagged), shade, label)
        for flagged, shade, label in (
            (
                weak,
                GREY,
                f"Too few {few} to tell",
            ),
            (unseen, PURPLE, "Barely informed by the data yet"),
            (inadmissible, ORANGE, f"Inadmissible in over {MATERIAL_SHARE:.0%} of draws"),
        )
        if flagged.any()
    ]
    firm = ~(weak | unseen)
    shown = (drawn.quantiles[firm], drawn.y[~weak]) if firm.any() else (drawn.quantiles,)
    y = value_axis(variable, subject, *shown)
    return Chart(
        title(variable, result), date_axis(drawn.x), y, [*layers, *balance(variable), drawn]
    )


def _bands_named(result: xr.Dataset, several: str = "bands") -> str:
    levels = result.variables["quantile"].values
    widths = [f"{100 * (1 - 2 * level):.4g}%" for level in levels[levels < 0.5][::-1]]
    noun = several if len(widths) > 1 else "band"
    return f"Median, {' and '.join(widths)} {noun}" if widths else "Median"


def compartments(result: xr.Dataset, names: Sequence[str], *, log: bool = False) -> Chart:
    order = shares(result)
    bands = [band(result, name, color(order.index(name)), title(name, result)) for name in names]
    y = value_axis(names[0], Subject(), *(one.quantiles for one in bands))
    if log:
        least = min(extent(one.y[one.y > 0])[0] or 1 for one in bands)
        y = Axis(SHARE, min(max(least / 2, 1e-7), 0.01), 1.5, "share", log=True)
    *most, last = names
    heading = f"{', '.join(most)} and {last}" if most else last
    return Chart(heading.capitalize(), date_axis(bands[0].x), y, bands)


def cross_section(section: xr.Dataset, variable: str) -> Chart:
    """A result of `epijax.cross_section`, for as long as half its regions take part."""
    regions, subject = section["regions"].to_numpy(), subject_of(section)
    common = np.flatnonzero(2 * regions >= regions.max(initial=0))
    section = section.isel(day=slice(common.max(initial=0) + 1))
    x = section["day"].to_numpy().astype(float)
    pooled = Band(x, section[variable].to_numpy(), BLUE, _bands_named(section, "of regions"))
    layers: list[Layer] = [*balance(variable), pooled]
    if variable == "growth_rate" and len(x) <= _MOVING_AVERAGE_DAYS and not subject.lagged:
        check = section["moving_average"].to_numpy()[:, None]
        layers.append(Band(x, check, PURPLE, "Median by 7-day moving average", dashed=True))
    medians = [layer.y for layer in layers if isinstance(layer, Band)]
    y = value_axis(variable, subject, pooled.quantiles[:, 1:-1], *medians)
    return Chart(
        title(variable, section), Axis(f"days since {day_zero(section)}", *extent(x)), y, layers
    )


def _per_day(
    first: np.ndarray | pd.Series, last: np.ndarray | pd.Series, counts: np.ndarray, kind: Kind
) -> tuple[np.ndarray, np.ndarray]:
    start, end = days(first), days(last)
    return (start + end) / 2, counts if kind.is_level else counts / (end - start + 1)
