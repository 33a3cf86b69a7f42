"""Tables 1 to 4, the other delays and the phase diagrams of the paper on scenarios."""

from typing import Any

import pandas as pd

from epijax.compartments import SIR, Constant
from epijax.data import Counts
from epijax.errors import InputError
from epijax.papers.scenarios.decomposition import decompose
from epijax.papers.scenarios.page import add_decomposition
from epijax.papers.study import JHU, LOOKUP, NYT, Numbers, Study
from epijax.report.figures import paths as plot
from epijax.report.folders.common_parts import add_fit
from epijax.report.folders.result_folder import ResultFolder, quantile_table
from epijax.results import Fit
from epijax.scenarios.one_region import region_paths

TITLE = "Atkeson, Kopecky and Zha, Estimating and Forecasting Disease Scenarios for COVID-19"
FILES = NYT, JHU, LOOKUP

_END, _SCENARIOS, _DELAYS = "2020-05-21", (Constant(1.3), Constant(2.0)), (-7, 5, 7, 14)
_STATES = (
    *("New York", "New Jersey", "Massachusetts", "Michigan", "Pennsylvania"),
    *("Illinois", "California", "Connecticut", "Louisiana", "Maryland"),
)
_COUNTRIES = (
    *("United Kingdom", "Italy", "France", "Spain", "Brazil", "Belgium", "Germany", "Iran"),
    *("Mexico", "Canada", "Netherlands", "Sweden", "India", "Peru", "Russia", "Switzerland"),
)
# The Middle Atlantic is left out: its three states are all among the ten.
_DIVISIONS = {
    "South Atlantic": "Delaware, District of Columbia, Florida, Georgia, Maryland, "
    "North Carolina, South Carolina, Virginia, West Virginia",
    "East North Central": "Illinois, Indiana, Michigan, Ohio, Wisconsin",
    "Mountain": "Arizona, Colorado, Idaho, Montana, Nevada, New Mexico, Utah, Wyoming",
    "West North Central": "Iowa, Kansas, Minnesota, Missouri, Nebraska, North Dakota, South Dakota",
    "West South Central": "Arkansas, Louisiana, Oklahoma, Texas",
    "East South Central": "Alabama, Kentucky, Mississippi, Tennessee",
    "Pacific": "Alaska, California, Hawaii, Oregon, Washington",
    "New England": "Connecticut, Maine, Massachusetts, New Hampshire, Rhode Island, Vermont",
}
_TABLES = {
    **dict.fromkeys(_STATES, "Table 1"),
    **dict.fromkeys(_DIVISIONS, "Table 1 (rows apparently mislabelled)"),
    **dict.fromkeys(_COUNTRIES, "Table 2"),
}
_DECOMPOSED = {"New York": "Table 3", "United Kingdom": "Table 4"}
_PARTS = {
    "change in log Rt": ("rt", 1),
    "change in log transmission": ("transmission", 1),
    "change in log susceptible": ("susceptible", 1),
    "% from transmission": ("transmission_share", 100),
    "% from susceptible": ("susceptible_share", 100),
}


def run(study: Study) -> pd.DataFrame:
    fits = _fits(study)
    by_region = {name: fit for fit in fits for name in fit.fitted}
    if not by_region:
        raise InputError("No region could be fitted. Check that the files are the publishers'.")
    totals, notes = _totals(by_region)
    numbers: Numbers = {}
    for row in totals[totals["delay"].isin([0, 7])].to_dict("records"):
        column = f"{'delay 7 and' if row['delay'] else 'baseline'} {row['scenario']}"
        numbers[_TABLES[row["region"]], row["region"], column] = row["q50"]
    parts = [decompose(by_region[name], regions=name) for name in _DECOMPOSED if name in by_region]
    for part in parts:
        name, medians = part["region"].item(), part.sel(quantile=0.5).squeeze("region")
        for column, (ours, factor) in _PARTS.items():
            for day, value in medians[ours].to_series().items():
                numbers[_DECOMPOSED[name], f"{name} day {day}", column] = factor * value

    page = study.page
    page.say(
        f"Deaths from each region's 50th to {_END}, in one Weibull curve or a sigmoid-"
        "weighted pair, as in the paper; fatality rate 0.005. The tables give cumulative deaths "
        "after a forecast of twice the sample's length: here posterior medians, in the paper the "
        "mode. A delay holds the first day's β/γ, which the data barely pins down, so those "
        "columns have wide bands. Census divisions leave out the ten states. Scenarios are not "
        "predictions."
    )
    comparison = study.compare(numbers)
    page.heading("Bands, other delays and earlier action")
    page.table("totals", "quantiles of the final cumulative deaths, by scenario and delay.", totals)
    page.show(totals[totals["delay"].isin([0, 7])].drop(columns="variable"))
    page.show(
        totals.pivot(index=["region", "scenario"], columns="delay", values="q50")
        .rename(columns="median at delay {:g}".format)
        .reset_index()
    )
    page.table("notes", "inadmissible draws, by region.", notes)
    for part in parts:
        add_decomposition(page, part, f"decomposition-{part['region'].item()}")
    add_fit(page, *fits)
    drawn = "Pennsylvania" if "Pennsylvania" in by_region else next(iter(by_region))
    _draw(page, by_region[drawn], drawn)
    return comparison


def _fits(study: Study) -> list[Fit]:
    """Each region with the curve that the paper's figures name for it."""
    counts = _counts(study).select(study.regions, end=_END)
    pairs = [name for name in counts if name in (*_COUNTRIES, "Pennsylvania")]
    groups = (
        (
            "fit-single",
            [name for name in counts if name not in pairs],
            {"curve": "weibull", "components": 1},
        ),
        ("fit-pair", pairs, {"curve": "sigmoid"}),
    )
    return [
        study.fit(counts.select(names), folder, threshold=50, **curve)
        for folder, names, curve in groups
        if names
    ]


def _counts(study: Study) -> Counts:
    states, world = study.read(NYT), study.read(JHU)
    for division, members in _DIVISIONS.items():
        names = members.split(", ")
        states = states.combine(division, names, [name for name in names if name in _STATES])
    return Counts({name: (world if name in _COUNTRIES else states)[name] for name in _TABLES})


def _model(region: str) -> SIR:
    # The paper's appendix raises γ for these two, to keep their β positive.
    return SIR(recovery_rate=0.5 if region in ("France", "Mexico") else 0.2, fatality_rate=0.005)


def _totals(by_region: dict[str, Fit]) -> tuple[pd.DataFrame, pd.DataFrame]:
    tables, notes = [], []
    for name, fit in by_region.items():
        region = fit[name]
        paths = region_paths(region, _model(name), _SCENARIOS, _DELAYS, 2 * len(region.dates))
        notes += [(name, note) for note in paths.notes]
        for label, delay, bands in paths.scenarios:
            last = bands[["cumulative_deaths"]].isel(date=[-1])
            last = last.expand_dims(region=[name], scenario=[label], delay=[delay])
            tables.append(quantile_table(last))
    return pd.concat(tables, ignore_index=True), pd.DataFrame(notes, columns=["region", "note"])


def _draw(page: ResultFolder, fit: Fit, name: str) -> None:
    options: dict[str, Any] = {"model": _model(name), "horizon": 2 * len(fit[name].dates)}
    page.heading(name)
    page.figure("deaths", plot.deaths, fit, name)
    page.figure("rt", plot.estimates, fit, name, model=options["model"])
    for delay in (0, *_DELAYS):
        page.figure(
            f"scenarios-delay{delay:+}",
            plot.scenarios,
            fit,
            name,
            _SCENARIOS,
            delay=delay,
            **options,
        )
        page.figure(
            f"phase-delay{delay:+}", plot.phase, fit, name, _SCENARIOS, delay=delay, **options
        )
