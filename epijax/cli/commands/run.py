"""`epijax run`: the main job."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from epijax.cli import fitting, modelling
from epijax.cli.inputs import with_counts

if TYPE_CHECKING:
    from epijax.data import Counts


@with_counts(demo=True)
def command(
    counts: "Counts",
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new folder, or a run to resume.")],
    threshold: fitting.Threshold = 25,
    curve: fitting.Curve = "auto",
    components: fitting.Components = None,
    criterion: fitting.Criterion = "bic",
    preset: fitting.Preset = None,
    regimes: fitting.Regimes = 2,
    draws: fitting.Draws = 500,
    chains: fitting.Chains = 4,
    seed: fitting.Seed = 0,
    model: modelling.Model = "sir",
    recovery_rate: modelling.RecoveryRate = None,
    fatality_rate: modelling.FatalityRate = None,
    incubation_rate: modelling.IncubationRate = None,
    discharge_rate: modelling.DischargeRate = None,
    hospitalized_share: modelling.HospitalizedShare = None,
    waning_rate: modelling.WaningRate = None,
    scenario: modelling.Scenarios = None,
    delay: modelling.Delays = None,
    horizon: modelling.Horizon = 120,
    workers: fitting.Workers = None,
    backend: fitting.Backend = "auto",
    chunk: fitting.Chunk = None,
    filter: fitting.Filter = "auto",
    scheduler: fitting.Scheduler = None,
    no_report: Annotated[bool, typer.Option("--no-report", help="Skip report.html.")] = False,
) -> None:
    """Fit each region of FILE; write Rt, scenarios and a report. Without FILE, a simulated demo."""
    from epijax.cli.outputs import print_summary, progress_bar
    from epijax.inference import fit
    from epijax.inference.store import claim
    from epijax.report import write_outputs

    # Parsed before the fit, so that a typing error costs no time.
    chosen = modelling.parse_model(
        model,
        recovery_rate=recovery_rate,
        fatality_rate=fatality_rate,
        incubation_rate=incubation_rate,
        discharge_rate=discharge_rate,
        hospitalized_share=hospitalized_share,
        waning_rate=waning_rate,
    )
    scenarios, delays = modelling.parse_scenarios(scenario), modelling.parse_delays(delay)
    with claim(out):
        with progress_bar("Fitting") as progress:
            fitted = fit(
                counts,
                threshold=threshold,
                curve=curve,
                components=components,
                criterion=criterion,
                preset=preset,
                regimes=regimes,
                draws=draws,
                chains=chains,
                seed=seed,
                workers=workers,
                backend=backend,
                chunk=chunk,
                filter=filter,
                client=scheduler,
                out=out,
                progress=progress,
            )
        with progress_bar("Simulating") as progress:
            summary = write_outputs(
                fitted,
                out,
                model=chosen,
                scenarios=scenarios,
                delays=delays,
                horizon=horizon,
                report=not no_report,
                workers=workers,
                progress=progress,
            )
    print_summary(summary, out, simulated=fitted.simulated)
    if not fitted.fitted:
        raise typer.Exit(1)
