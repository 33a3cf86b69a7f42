"""`epijax decompose`: the change in log Rt, split into transmission and susceptibles."""

from typing import Annotated

import typer

from epijax.cli import modelling
from epijax.cli.fitted import Obtain, with_fit
from epijax.cli.handouts import Out, conclude


@with_fit
def command(
    obtain: Obtain,
    out: Out,
    step: Annotated[int, typer.Option(min=1, help="Days in each change.")] = 10,
    model: modelling.Model = "sir",
    recovery_rate: modelling.RecoveryRate = None,
    fatality_rate: modelling.FatalityRate = None,
    incubation_rate: modelling.IncubationRate = None,
    discharge_rate: modelling.DischargeRate = None,
    hospitalized_share: modelling.HospitalizedShare = None,
) -> None:
    """Split the change in log Rt into less transmission and fewer susceptible people."""
    from epijax.analysis.decomposition import decompose
    from epijax.report.handouts.continuous import add_decomposition, add_fit, describe
    from epijax.report.handouts.folder import Handout

    page = Handout(out, "decompose", "The change in Rt, decomposed")
    chosen = modelling.parse_model(
        model,
        recovery_rate=recovery_rate,
        fatality_rate=fatality_rate,
        incubation_rate=incubation_rate,
        discharge_rate=discharge_rate,
        hospitalized_share=hospitalized_share,
    )
    fit, regions = obtain(page)
    page.say(describe(chosen))
    medians = add_decomposition(page, decompose(fit, chosen, step=step, regions=regions))
    add_fit(page, fit)
    shown = ["region", "date", "rt", "transmission", "susceptible"]
    conclude(page, medians[shown], simulated=fit.simulated)
