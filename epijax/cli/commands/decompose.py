"""`epijax decompose`: the change in log Rt, split into transmission and susceptibles."""

from typing import TYPE_CHECKING, Annotated

import typer

from epijax.cli import modelling
from epijax.cli.fitted import Obtain, with_fit
from epijax.cli.handouts import Out, conclude

if TYPE_CHECKING:
    from epijax.compartments import CompartmentModel


@with_fit
@modelling.with_model
def command(
    obtain: Obtain,
    out: Out,
    model: "CompartmentModel",
    step: Annotated[int, typer.Option(min=1, help="Days in each change.")] = 10,
) -> None:
    """Split the change in log Rt into less transmission and fewer susceptible people."""
    from epijax.analysis.decomposition import decompose
    from epijax.report.handouts.continuous import add_decomposition, add_fit, describe
    from epijax.report.handouts.folder import Handout

    page = Handout(out, "decompose", "The change in Rt, decomposed")
    fit, regions = obtain(page)
    page.say(describe(model))
    medians = add_decomposition(page, decompose(fit, model, step=step, regions=regions))
    add_fit(page, fit)
    shown = ["region", "date", "rt", "transmission", "susceptible"]
    conclude(page, medians[shown], simulated=fit.simulated)
