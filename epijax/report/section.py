"""What the page says and shows of one region."""

from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd
from markupsafe import Markup

from epijax.report import charts, scenario_charts, svg, variables
from epijax.report.late_reports import late_reports
from epijax.report.layers import Band, Chart, days
from epijax.report.palette import INK
from epijax.results import RegionFit
from epijax.scenarios.one_region import RegionPaths, ScenarioPaths
from epijax.scenarios.subject import has_scale

# By the code of a warning, the reason not to rely on today's Rt.
_CAVEATS = {
    "reporting_stopped": "reporting may have stopped",
    "last_days_low": "the last reports may be incomplete",
    "recent_misfit": "the curve misses recent reports",
    "few_recent_counts": "too few recent {signal}",
    "unconverged": "the sampler did not converge",
    "negative_rt": "Rt cannot be negative",
}


class Today(NamedTuple):
    """`caveat` is a reason not to rely on today's Rt, or empty."""

    caveat: str
    sparkline: Markup


class Outcome(NamedTuple):
    """The total on the last date of a scenario: the median and the 90% band."""

    label: str
    delay: float
    end: pd.Timestamp
    low: float
    median: float
    high: float


def today(row: dict[str, Any], paths: RegionPaths) -> Today:
    codes, signal = [*row["warnings"].split(";"), row["status"]], paths.subject.main
    caveat = next((_CAVEATS[code] for code in codes if code in _CAVEATS), "")
    curve = paths.estimates.variables[f"daily_{signal}"].values[:, 2]
    return Today(caveat.format(signal=signal), svg.sparkline(curve))


def details(
    region: RegionFit, paths: RegionPaths | None, true_rt: pd.Series | None = None
) -> dict[str, Any]:
    """The figures, the table of scenarios, and each signal's reported total."""
    totals = {name: counts.total for name, counts in region.counts.signals.items()}
    if paths is None:
        drawn = [charts.reported(one) for one in region.counts.signals.values() if one.count.any()]
        drawn += late_reports(region.counts)
        return {"figures": list(map(svg.figure, drawn)), "outcomes": [], "totals": totals}
    return {
        "figures": list(map(svg.figure, _charts(region, paths, true_rt))),
        "outcomes": [_outcome(one, paths.subject.counted) for one in paths.scenarios],
        "counted": paths.subject.counted,
        "totals": totals,
    }


def _charts(region: RegionFit, paths: RegionPaths, true_rt: pd.Series | None) -> list[Chart]:
    past, subject = paths.estimates, paths.subject
    drawn = [charts.fitted(region, paths, signal) for signal in subject.signals]
    rt = charts.estimates(past, "rt", region)
    if true_rt is not None:
        truth = true_rt.reindex(region.dates).to_numpy()[:, None]
        rt = replace(rt, layers=[*rt.layers, Band(days(region.dates), truth, INK, "True Rt", True)])
    if subject.lagged:
        infections = charts.estimates(past, "infections", region)
        if not has_scale(region, paths.model):
            infections = replace(infections, title=f"Infections reported as {subject.main}")
        drawn = [rt, infections, *drawn]
    else:
        drawn.append(rt)
    drawn += late_reports(region.counts)
    if not (shares := variables.shares(past)):
        return drawn
    # The few who are ill at any time would not show on the scale of the many who are not.
    well = [name for name in shares if name in ("susceptible", "recovered")]
    ill = [name for name in shares if name not in well]
    drawn += [
        charts.estimates(past, "transmission", region),
        charts.compartments(past, ill),
        charts.compartments(past, well),
        scenario_charts.phase(paths),
    ]
    for delay in dict.fromkeys(scenario.delay for scenario in paths.scenarios):
        names = [f"daily_{signal}" for signal in subject.signals]
        for variable in [f"cumulative_{subject.counted}"] if delay else names:
            drawn.append(scenario_charts.scenarios(paths, variable, delay))
    return drawn


def _outcome(scenario: ScenarioPaths, signal: str) -> Outcome:
    end = scenario.paths.indexes["date"][-1]
    band = scenario.paths.variables[f"cumulative_{signal}"].values[-1, ::2]
    return Outcome(scenario.label, scenario.delay, end, *band)
