"""`epijax mitigate`: the best use of a budget of mitigation."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from epijax.cli import modelling
from epijax.cli.fitted import Obtain, with_fit
from epijax.cli.handouts import Out, conclude

if TYPE_CHECKING:
    from epijax.compartments import CompartmentModel


def _option(metavar: str, description: str) -> Any:
    return typer.Option(metavar=metavar, help=description, rich_help_panel="Mitigation")


@with_fit
@modelling.with_model
def command(
    obtain: Obtain,
    out: Out,
    model: "CompartmentModel",
    level: Annotated[float, _option("NUMBER", "β/γ without mitigation.")] = 2.0,
    budget: Annotated[
        float | None,
        _option("NUMBER", "The daily cuts in β/γ, summed: 30 is a cut of 1 for 30 days."),
    ] = None,
    floor: Annotated[float, _option("NUMBER", "The lowest β/γ that can be reached.")] = 0.0,
    window: Annotated[
        float | None, _option("DAYS", "Choose only the start of one even cut of this length.")
    ] = None,
    objective: Annotated[
        str, _option("deaths|peak|peak_deaths", "What to minimise; peak is of prevalence.")
    ] = "deaths",
    cap: Annotated[float | None, _option("SHARE", "Keep prevalence under this share.")] = None,
    horizon: Annotated[int, _option("DAYS", "Cuts end this long after the last date.")] = 180,
    aftermath: Annotated[int, _option("DAYS", "Outcomes count for this long after that.")] = 365,
) -> None:
    """Find when, and how deeply, to cut transmission so as to minimise deaths or the peak."""
    from epijax.analysis.control import Limits
    from epijax.analysis.mitigation import mitigate
    from epijax.report.handouts.continuous import add_fit, describe
    from epijax.report.handouts.folder import Handout
    from epijax.report.handouts.gradients import add_mitigation

    page = Handout(out, "mitigate", "Best mitigation")
    limits = Limits(level, budget, floor, window, objective, cap, horizon, aftermath)
    fit, regions = obtain(page)
    plans = mitigate(fit, model=model, regions=regions, **vars(limits))
    page.say(describe(model))
    medians = add_mitigation(page, plans)
    add_fit(page, fit)
    conclude(page, medians, simulated=fit.simulated)
