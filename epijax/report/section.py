"""What the page says and shows of one region."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from markupsafe import Markup

from epijax.data import RegionCounts
from epijax.report import charts, scenario_charts, svg, variables
from epijax.report.late_reports import late_reports
from epijax.report.layers import Band, Chart, days
from epijax.report.palette import INK
from epijax.report.ticks import amount, spelled
from epijax.report.wording import about, number
from epijax.results import RegionFit
from epijax.results.effects import effect_rows, effects_table
from epijax.results.levels import QUANTILES
from epijax.scenarios.one_region import RegionPaths, ScenarioPaths
from epijax.scenarios.subject import Subject, has_scale

# By the code of a warning, the reason not to rely on today's Rt.
_CAVEATS = {
    "unusually_high": "the last report is unusually high",
    "reports_delayed": "reports are delayed",
    "reporting_stopped": "reporting may have stopped",
    "last_days_low": "the last reports may be incomplete",
    "recent_misfit": "the curve misses recent reports",
    "few_recent_counts": "too few recent {signal}",
    "unconverged": "the sampler did not converge",
    "negative_rt": "Rt cannot be negative",
    "testing_changed": "a change in testing may explain the trend",
    "coverage_changed": "a change in who reports may explain the trend",
    "covariate_too_recent": "a covariate changed too lately for its effect to show",
}


class Today(NamedTuple):
    """`caveat` is a reason not to rely on today's Rt, or empty."""

    caveat: str
    sparkline: Markup
    #: The main signal's last fitted value.
    latest: float


class Outcome(NamedTuple):
    """A scenario's last total, or a stock where its median peaks: the median and 90% band."""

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
    return Today(caveat.format(signal=signal), svg.sparkline(curve), float(curve[-1]))


def details(
    region: RegionFit, paths: RegionPaths | None, true_rt: pd.Series | None = None
) -> dict[str, Any]:
    """The figures, the table of scenarios, and each signal's reported total or range."""
    totals = {name: _reported(counts) for name, counts in region.counts.signals.items()}
    if paths is None:
        drawn = [charts.reported(one) for one in region.counts.signals.values() if one.count.any()]
        drawn += late_reports(region)
        return {"figures": list(map(svg.figure, drawn)), "outcomes": [], "totals": totals}
    effects = effects_table(effect_rows(region, QUANTILES), QUANTILES)
    return {
        "figures": list(map(svg.figure, _charts(region, paths, true_rt))),
        "outcomes": [_outcome(one, paths) for one in paths.scenarios],
        "stock": paths.subject.kind(paths.subject.counted).is_level,
        "counted": paths.subject.counted,
        "levers": [
            (x.label, _results(x, paths))
            for x in paths.scenarios
            if (x.label, x.delay) in paths.outcomes and not x.delay
        ],
        "effects": [*effects[effects["region"].notna()].itertuples()],
        "totals": totals,
    }


def _results(scenario: ScenarioPaths, paths: RegionPaths) -> dict[str, list[str]]:
    """Its outcomes but the total, in words."""
    found, today = paths.outcomes[scenario.label, 0], paths.estimates.indexes["date"][-1]
    names = {
        "peak": f"Peak of {paths.subject.counted}",
        "peak_day": "Day of the peak",
        "peak_beds": "Most beds in use",
        "averted": "Averted, against no change",
    }

    def shown(name: str, value: float) -> str:
        dated = name == "peak_day" and np.isfinite(value)
        return spelled(today + pd.Timedelta(days=round(value))) if dated else about(value)

    return {names[n]: [shown(n, float(x)) for x in found[n][::2]] for n in names if n in found}


def _reported(counts: RegionCounts) -> str:
    if not counts.kind.is_level or not len(counts.count):
        return number(counts.total)
    span = f"{amount(counts.count.min())} to {amount(counts.count.max())}"
    return f"{span} ({variables.unit(counts.signal, counts.kind)})"


def _judged(subject: Subject) -> str:
    """The variable by which scenarios are compared. A stock has no total."""
    return (
        f"{'daily' if subject.kind(subject.counted).is_level else 'cumulative'}_{subject.counted}"
    )


def _charts(region: RegionFit, paths: RegionPaths, true_rt: pd.Series | None) -> list[Chart]:
    past, subject = paths.estimates, paths.subject
    drawn = [charts.fitted(region, paths, signal) for signal in subject.signals]
    rt = charts.estimates(past, "rt", region)
    if true_rt is not None:
        truth = true_rt.reindex(region.dates).to_numpy()[:, None]
        rt = replace(rt, layers=[*rt.layers, Band(days(region.dates), truth, INK, "True Rt", True)])
    if subject.lagged:
        infections = charts.estimates(past, "infections", region)
        if not (has_scale(region, paths.model) or subject.is_unit_free):
            infections = replace(infections, title=f"Infections reported as {subject.main}")
        drawn = [rt, infections, *drawn]
    else:
        drawn.append(rt)
    beds = ["beds"] * subject.beds
    drawn += [charts.estimates(past, name) for name in (*subject.ratios.values(), *beds)]
    drawn += late_reports(region)
    if paths.without:
        drawn.append(scenario_charts.without(paths, f"daily_{subject.main}"))
    if shares := variables.shares(past):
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
        names = [f"daily_{signal}" for signal in subject.signals] + beds
        for variable in [_judged(subject)] if delay else names:
            drawn.append(scenario_charts.scenarios(paths, variable, delay))
    return drawn


def _outcome(scenario: ScenarioPaths, paths: RegionPaths) -> Outcome:
    end, variable = scenario.paths.indexes["date"][-1], _judged(paths.subject)
    days_ahead = (end - paths.estimates.indexes["date"][-1]).days
    bands = scenario.paths.variables[variable].values[-days_ahead - 1 :, ::2]
    day = -1 if variable.startswith("cumulative") else np.nan_to_num(bands[:, 1]).argmax()
    return Outcome(scenario.label, scenario.delay, end, *bands[day])
