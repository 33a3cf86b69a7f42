"""`epijax primer`: scenarios from chosen shares of the population, with no data."""

from typing import Annotated

import typer

from epijax.cli import modelling
from epijax.cli.handouts import Out, conclude


def command(
    out: Out,
    infected: Annotated[str, typer.Option(metavar="SHARE", help="Infected on day 0.")] = "1e-5",
    recovered: Annotated[str, typer.Option(metavar="SHARE", help="Immune on day 0.")] = "0",
    model: modelling.Model = "sir",
    recovery_rate: modelling.RecoveryRate = None,
    fatality_rate: modelling.FatalityRate = None,
    incubation_rate: modelling.IncubationRate = None,
    discharge_rate: modelling.DischargeRate = None,
    hospitalized_share: modelling.HospitalizedShare = None,
    waning_rate: modelling.WaningRate = None,
    scenario: modelling.Scenarios = None,
    horizon: modelling.Horizon = 365,
) -> None:
    """Compare scenarios from day 0, with no data: peak, burden and the day of herd immunity."""
    from epijax.analysis.primer import compare_scenarios, constant_outcomes
    from epijax.compartments import Constant
    from epijax.report.handouts.continuous import add_runs, describe
    from epijax.report.handouts.folder import Handout

    page = Handout(out, "primer", "Scenarios from chosen shares")
    chosen = modelling.parse_model(
        model,
        recovery_rate=recovery_rate,
        fatality_rate=fatality_rate,
        incubation_rate=incubation_rate,
        discharge_rate=discharge_rate,
        hospitalized_share=hospitalized_share,
        waning_rate=waning_rate,
    )
    scenarios = modelling.parse_scenarios(scenario)
    shares = {
        "infected": modelling.numbers("--infected", [infected])[0],
        "recovered": modelling.numbers("--recovered", [recovered])[0],
    }
    runs = compare_scenarios(scenarios, chosen, horizon=horizon, **shares)
    page.say(f"{describe(chosen)} On day 0, {infected} are infected and {recovered} are immune.")
    table = add_runs(page, "scenarios", runs)
    if levels := [float(one.level) for one in scenarios if isinstance(one, Constant)]:
        caption = "the long run of a plain SIR model with lasting immunity, at each constant β/γ."
        page.table("closed_form", caption, constant_outcomes(levels, **shares), show=True)
    conclude(page, table)
