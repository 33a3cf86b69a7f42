"""What the page shows of one region: first for its reader, and then for its analyst."""

from dataclasses import replace
from typing import Any

import pandas as pd

from epijax.data import RegionCounts
from epijax.report import charts, scenario_charts, svg, variables
from epijax.report.late_reports import late_reports
from epijax.report.layers import Band, Chart, days
from epijax.report.palette import INK
from epijax.report.scenario_table import scenario_table
from epijax.report.situation import charts as weekly_charts
from epijax.report.situation.this_week import total_of
from epijax.report.ticks import amount, spelled
from epijax.report.wording import number
from epijax.results import RegionFit
from epijax.results.effects import effect_rows, effects_table
from epijax.results.levels import QUANTILES
from epijax.scenarios.one_region import RegionPaths
from epijax.scenarios.subject import Subject, has_scale

_RECENT_DAYS = 182


def details(
    region: RegionFit,
    row: dict[str, Any],
    paths: RegionPaths | None,
    true_rt: pd.Series | None = None,
) -> dict[str, Any]:
    """The figures and tables, and each signal's reported total or range."""
    counts, seasons = region.counts, row.get("past_seasons")
    first = [weekly_charts.last_weeks(counts, row.get("nowcast"), row.get("forecast"))]
    first.append(seasons and weekly_charts.seasons(counts, seasons))
    found: dict[str, Any] = {"totals": {n: _reported(one) for n, one in counts.signals.items()}}
    drawn: dict[str, list[Any]]
    if paths is None:
        further = [charts.reported(one) for one in counts.signals.values() if one.count.any()]
        drawn = {"first": first, "further": further + late_reports(region)}
    else:
        rts = [_rt(region, paths, true_rt, last) for last in (_RECENT_DAYS, len(region.dates))]
        further = rts[1:] * (len(region.dates) > _RECENT_DAYS) + _past(region, paths)
        futures = _futures(region, paths)
        drawn = {
            "first": [*first, rts[0]],
            "futures": futures[:1],
            "further": further + futures[1:],
        }
        effects = effects_table(effect_rows(region, QUANTILES), QUANTILES)
        found["effects"] = [*effects[effects["region"].notna()].itertuples()]
        found["scenarios"] = scenario_table(paths, counts.signals[paths.subject.counted])
    return found | {name: [*map(svg.figure, filter(None, each))] for name, each in drawn.items()}


def _reported(counts: RegionCounts) -> str:
    if not len(counts.count):
        return "none"
    opening = f"from {spelled(counts.first[0].item())}" if counts.before_date is None else "up"
    dates = f"{opening} to {spelled(counts.last[-1].item())}"
    if not counts.kind.is_level:
        return f"{number(total_of(counts))}, {dates}"
    span = f"{amount(counts.count.min())} to {amount(counts.count.max())}"
    return f"{span} ({variables.unit(counts.signal, counts.kind)}), {dates}"


def _judged(subject: Subject) -> str:
    """The variable by which counterfactuals are compared. A stock has no total."""
    level = subject.kind(subject.counted).is_level
    return f"{'daily' if level else 'cumulative'}_{subject.counted}"


def _rt(region: RegionFit, paths: RegionPaths, truth: pd.Series | None, last: int) -> Chart:
    chart = charts.estimates(paths.estimates.isel(date=slice(-last, None)), "rt", region)
    if truth is None:
        return chart
    dates = region.dates[-last:]
    line = Band(days(dates), truth.reindex(dates).to_numpy()[:, None], INK, "True Rt", True)
    return replace(chart, layers=[*chart.layers, line])


def _past(region: RegionFit, paths: RegionPaths) -> list[Chart]:
    past, subject = paths.estimates, paths.subject
    drawn = [charts.fitted(region, paths, signal) for signal in subject.signals]
    if subject.lagged:
        infections = charts.estimates(past, "infections", region)
        if not (has_scale(region, paths.model) or subject.is_unit_free):
            infections = replace(infections, title=f"Infections reported as {subject.main}")
        drawn.append(infections)
    names = *subject.ratios.values(), *["beds"] * subject.beds
    drawn += [charts.estimates(past, name) for name in names] + late_reports(region)
    if paths.without:
        chart = scenario_charts.without(paths, f"daily_{subject.main}")
        drawn.append(charts.as_reported(chart, region.counts))
    if shares := variables.shares(past):
        # The few who are ill at any time would not show on the scale of the many who are not.
        well = [name for name in shares if name in ("susceptible", "recovered")]
        drawn += [
            charts.estimates(past, "transmission", region),
            charts.compartments(past, [name for name in shares if name not in well]),
            charts.compartments(past, well),
            scenario_charts.phase(paths),
        ]
    return drawn


def _futures(region: RegionFit, paths: RegionPaths) -> list[Chart]:
    """That of the counted signal comes first."""
    subject, drawn = paths.subject, []
    for delay in dict.fromkeys(scenario.delay for scenario in paths.scenarios):
        if delay:
            drawn.append(scenario_charts.scenarios(paths, _judged(subject), delay))
            continue
        for signal in dict.fromkeys([subject.counted, *subject.signals]):
            chart = scenario_charts.scenarios(paths, f"daily_{signal}")
            drawn.append(charts.as_reported(chart, region.counts.signals[signal]))
        drawn += [scenario_charts.scenarios(paths, "beds")] if subject.beds else []
    return drawn
