"""Tables 1 to 4 and the figures of the SIRD paper, for the locations with public files."""

from collections.abc import Callable
from functools import partial

import pandas as pd

from epijax.compartments.sird import MILLION, SIRD
from epijax.papers.sird import sample
from epijax.papers.sird.method import PER_MILLION, SIRDFit, fit_sird
from epijax.papers.sird.page import add_sird
from epijax.papers.sird.scaling import BACKLOG
from epijax.papers.study import JHU, LOOKUP, NYT, Numbers, Study

TITLE = "Fernández-Villaverde and Jones, Estimating and Simulating a SIRD Model of COVID-19"
FILES = JHU, NYT, LOOKUP

_END, _SCALE, _LOW_FATALITY = "2020-05-19", 1.33, 0.005
# The last day with a centred mean, and 30 days after the last that can be inverted.
_LAST_MEAN, _AHEAD = "2020-05-17", "2020-06-13"
# In the text, New York City's earlier deaths are raised to take in the probable ones. The county
# file, a later vintage, adds those on another day. Hubei's is Wuhan's revision.
_PROBABLE, _BACKLOG, _WUHAN = {"2020-04-15": 1.4325}, "2020-05-18", "2020-04-17"

# Each of the paper's columns, as one of ours and a factor.
_TABLE_1 = {
    "deaths per million": ("deaths_per_million", 1),
    "R0 initial": ("transmission_initial", 1),
    "R0 today": ("transmission_today", 1),
    "R0 S/N today": ("rt_today", 1),
    "% infectious peak": ("infected_peak", 100),
    "% infectious today": ("infected_today", 100),
    "deaths per million t+30": ("deaths_per_million_ahead", 1),
}
_REOPENING = {
    "R0 initial": ("transmission_initial", 1),
    "R0 today": ("transmission_today", 1),
    "% susceptible t+30": ("susceptible_ahead", 100),
    "R0 with no outbreak": ("transmission_safe", 1),
    "% way back to normal": ("way_back", 100),
}


def run(study: Study) -> pd.DataFrame:
    counts = sample.counts_of(study)
    city = [name for name in counts if name.startswith("New York City")]
    scale = {name: _SCALE for name in counts if name not in ("New York", *city)}
    backlogs = dict.fromkeys(city, _BACKLOG) | {"Hubei": _WUHAN}
    fitted = partial(fit_sird, counts, end=_END, scale=scale)
    text = fitted(per_million=0, scale_before=dict.fromkeys(city, _PROBABLE), origins=1)
    inferring = partial(fitted, scale_before={x: {day: BACKLOG} for x, day in backlogs.items()})
    fit = inferring()
    study.page.say(
        f"Deaths to {_END}, times {_SCALE} outside New York, in a centred five-day mean, "
        "HP-filtered with λ = 200. US states come from The New York Times, not from Johns Hopkins. "
        "The first tables keep to the paper's text. That gives no start, which decides the initial "
        "R₀, so they start at each location's 25th death. They multiply New York City's deaths "
        "before April 15 by 1.4325."
    )
    study.page.say(
        "The inferred tables, and the results below them, start when smoothed deaths reach "
        f"{PER_MILLION} a day per million. They spread back the backlogs that these files have: "
        f"New York City's of {_BACKLOG} and Hubei's of {_WUHAN}. The inferred tables have deaths "
        f"so far on {_LAST_MEAN}, deaths ahead on {_AHEAD}, and Table 2 and Table 4's R₀ today on "
        f"{_END}."
    )
    inferred = _numbers(fit) | _on_inferred_dates(fit, inferring)
    comparison = study.compare(_numbers(text), {"inferred": inferred})
    add_sird(study.page, fit, [*city[:1], "New York", "Spain", "Italy", "Sweden", "United States"])
    return comparison


def _on_inferred_dates(fit: SIRDFit, fitted: Callable[..., SIRDFit]) -> Numbers:
    summary = fit.summary.set_index("region")
    per_million = MILLION / summary["population"]

    def projected(one: SIRDFit, date: str) -> pd.DataFrame:
        table = one.projections
        return table[(table["data_end"] == _END) & (table["date"] == date)].set_index("region")

    later = fit.paths[fit.paths["date"] > _LAST_MEAN].groupby("region")["reported"].sum()
    ahead = projected(fit, _AHEAD)["cumulative_deaths"]
    columns = {
        ("Table 1", "deaths per million"): summary["deaths_per_million"] - later * per_million,
        ("Table 1", "deaths per million t+30"): ahead * per_million,
    }
    for rate in fit.reopening["fatality_rate"].unique():
        end = projected(fitted(SIRD(fatality_rate=rate), origins=1, fatality_rates=()), _END)
        columns["Table 2", _ever_infected(rate)] = 100 * (1 - end["susceptible"])
        if rate == _LOW_FATALITY:
            own = fit.reopening[fit.reopening["fatality_rate"] == rate].set_index("region")
            room, fall = (
                own[f"transmission_{x}"] - end["transmission"] for x in ("safe", "initial")
            )
            columns["Table 4", "R0 today"] = end["transmission"]
            columns["Table 4", "% way back to normal"] = 100 * room / fall.where(fall > 0)
    return {
        (table, str(region), column): value
        for (table, column), values in columns.items()
        for region, value in values.items()
    }


def _ever_infected(rate: float) -> str:
    return f"% ever infected at fatality {100 * rate:g}%"


def _numbers(fit: SIRDFit) -> Numbers:
    by_rate = dict(list(fit.reopening.groupby("fatality_rate")))
    tables = [
        ("Table 1", fit.summary, _TABLE_1),
        ("Table 3", by_rate[0.01], _REOPENING),
        ("Table 4", by_rate[_LOW_FATALITY], _REOPENING),
    ]
    for rate, rows in by_rate.items():
        tables.append(("Table 2", rows, {_ever_infected(rate): ("ever_infected", 100)}))
    numbers: Numbers = {
        (table, row["region"], column): factor * row[ours]
        for table, rows, columns in tables
        for row in rows.to_dict("records")
        for column, (ours, factor) in columns.items()
    }
    for column, how in (("mean", "mean"), ("median", "median"), ("standard deviation", "std")):
        numbers["Section 5", "feedback α", column] = fit.summary["feedback"].agg(how)
    return numbers
