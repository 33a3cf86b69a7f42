"""`epijax run`: the main job."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from epijax.cli import fitting, modelling
from epijax.cli.inputs import with_counts

if TYPE_CHECKING:
    from epijax.compartments import CompartmentModel
    from epijax.data import Counts


@with_counts()
@modelling.with_model
def command(
    counts: "Counts",
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new folder, or a run to resume.")],
    model: "CompartmentModel",
    threshold: fitting.Threshold = 25,
    curve: fitting.Curve = "auto",
    components: fitting.Components = None,
    criterion: fitting.Criterion = None,
    preset: fitting.Preset = None,
    regimes: fitting.Regimes = 2,
    draws: fitting.Draws = 500,
    chains: fitting.Chains = 4,
    seed: fitting.Seed = 0,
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
                model=model,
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
