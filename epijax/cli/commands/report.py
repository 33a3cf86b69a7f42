"""`epijax report`: the tables and page of a saved run again, under other assumptions."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epijax.cli import modelling
from epijax.cli.fitting import Workers
from epijax.cli.outputs import print_summary, progress_bar

if TYPE_CHECKING:
    from epijax.compartments import CompartmentModel

Run = Annotated[Path, typer.Argument(metavar="RUN", help="A folder that `epijax run` wrote.")]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Where to write.", show_default="RUN itself")
]


def command(
    run: Run,
    out: Out = None,
    model: modelling.Model = None,  # type: ignore[assignment]
    recovery_rate: modelling.RecoveryRate = None,
    fatality_rate: modelling.FatalityRate = None,
    incubation_rate: modelling.IncubationRate = None,
    discharge_rate: modelling.DischargeRate = None,
    hospitalized_share: modelling.HospitalizedShare = None,
    waning_rate: modelling.WaningRate = None,
    scenario: modelling.Scenarios = None,
    delay: modelling.Delays = None,
    horizon: modelling.Horizon = None,  # type: ignore[assignment]
    workers: Workers = None,
    no_report: Annotated[bool, typer.Option("--no-report", help="Write only the tables.")] = False,
) -> None:
    """Rebuild a saved run's tables and report, without refitting.

    An option that is left out keeps the value that the run had.
    """
    from epijax.inference import load
    from epijax.inference.store import read_manifest
    from epijax.report import write_outputs
    from epijax.report.assumptions import restore

    saved = read_manifest(run) or {}
    chosen = _model(
        saved.get("model"),
        model,
        recovery_rate=recovery_rate,
        fatality_rate=fatality_rate,
        incubation_rate=incubation_rate,
        discharge_rate=discharge_rate,
        hospitalized_share=hospitalized_share,
        waning_rate=waning_rate,
    )
    if scenario or "scenarios" not in saved:
        scenarios = modelling.parse_scenarios(scenario)
    else:
        scenarios = [restore(record, "--scenario") for record in saved["scenarios"]]
    delays = modelling.parse_delays(delay) if delay or "delays" not in saved else saved["delays"]
    fit, folder = load(run), out or run
    with progress_bar("Writing") as progress:
        summary = write_outputs(
            fit,
            folder,
            model=chosen,
            scenarios=scenarios,
            delays=delays,
            horizon=horizon or saved.get("horizon", 120),
            report=not no_report,
            workers=workers,
            progress=progress,
        )
    print_summary(summary, folder, simulated=fit.simulated)
    if not fit.fitted:
        raise typer.Exit(1)


def _model(
    record: dict[str, Any] | None, name: str | None, **rates: str | None
) -> "CompartmentModel":
    """The model asked for, with the rates that the run's user chose wherever none is given.

    A rate that was left at its default takes the new model's default.
    """
    from epijax.report.assumptions import restore

    if record is None or (name and record["own"]):
        return modelling.parse_model(name or "sir", None, **rates)
    before = restore(record, "--model")
    usual = type(before)().parameters
    kept = {key: rate for key, rate in before.parameters.items() if rate != usual[key]}
    return modelling.parse_model(name or before.name, kept, **rates)
