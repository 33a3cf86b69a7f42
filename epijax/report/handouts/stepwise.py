"""What the SIRD and case methods write, for a user's data and for the papers' alike."""

from collections.abc import Sequence

import pandas as pd

from epijax.analysis.cases import CasesFit
from epijax.analysis.mobility import best_leads, lead_lag
from epijax.analysis.sird import SIRDFit
from epijax.data.text import find
from epijax.report.figures.cases import cases, mobility
from epijax.report.figures.sird import sird_deaths, sird_paths
from epijax.report.handouts.folder import Handout

_REGIONS_DRAWN = 6
_CAUTION = "Projections follow from these assumptions. They have no bands and are not predictions."


def add_sird(page: Handout, fit: SIRDFit, drawn: Sequence[str] | None = None) -> None:
    """Figures are for the regions `drawn`, by default those with the most deaths."""
    model = fit.model
    page.heading("Results")
    page.say(
        f"Recovery rate {model.recovery_rate:g} and resolving rate {model.resolving_rate:g} a day; "
        f"fatality rate {model.fatality_rate:g}. Transmission is β/γ, the paper's R₀. {_CAUTION}"
    )
    page.table("summary", "a row per region; shares are of the population.", fit.summary, show=True)
    page.table(
        "reopening",
        "the share ever infected and the room to reopen, by fatality rate.",
        fit.reopening,
    )
    shown = ["region", "fatality_rate", "ever_infected", "susceptible_ahead", "transmission_safe"]
    page.show(fit.reopening[[*shown, "way_back"]].dropna(subset="ever_infected"))
    page.table("paths", "the inverted model, by date.", fit.paths)
    page.table("projections", "a projection from each of the last days of data.", fit.projections)
    drawn = drawn or _largest(page, fit.paths, "cumulative_deaths")
    if drawn:
        page.figure("transmission", sird_paths, fit, drawn)
        page.figure("infected", sird_paths, fit, drawn, "infected")
    for region in drawn:
        for variable in ("daily_deaths", "cumulative_deaths"):
            page.figure(variable, sird_deaths, fit, region, variable, of=region)


def add_cases(page: Handout, fit: CasesFit, moves: pd.DataFrame | None = None) -> None:
    """`moves` is a mobility series, with a column for each region."""
    model = fit.model
    page.heading("Results")
    page.say(
        f"Recovery rate {model.recovery_rate:g} and incubation rate {model.incubation_rate:.3g} a "
        f"day; {model.asymptomatic_share:.0%} of infections show no symptoms. Transmission is β/γ, "
        f"the paper's Rt; closing_ratio is θ, convergence κ and response η. {_CAUTION}"
    )
    page.table("summary", "a row per region, in people.", fit.summary, show=True)
    page.table("paths", "the inverted model, by date.", fit.paths)
    page.table("projections", "a projection from each end of the data.", fit.projections)
    if moves is not None and len(fit.paths):
        correlations = lead_lag(fit.transmission, moves)
        page.table(
            "lead_lag",
            "how weekly changes in mobility correlate with later ones in β/γ. The highest:",
            correlations,
        )
        page.show(best_leads(correlations))
    for region in _largest(page, fit.paths, "active"):
        for variable in ("transmission", "active", "closed", "closing_ratio"):
            page.figure(variable, cases, fit, region, variable, of=region)
        if moves is not None and find(region, moves.columns):
            page.figure("mobility", mobility, fit, moves, region, of=region)


def _largest(page: Handout, paths: pd.DataFrame, by: str) -> list[str]:
    sizes = paths.groupby("region")[by].max().sort_values(ascending=False)
    if len(sizes):
        page.heading("Figures")
    if len(sizes) > _REGIONS_DRAWN:
        page.say(f"The {_REGIONS_DRAWN} hardest-hit regions. Choose others with --region.")
    return list(sizes.index[:_REGIONS_DRAWN])
