"""`epijax forecast`: the coming weeks' reported deaths, as hubverse quantiles."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from epijax.cli import fitting, forecasting
from epijax.cli.inputs import with_counts

if TYPE_CHECKING:
    from epijax.data import Counts


@with_counts()
def command(
    counts: "Counts",
    out: Annotated[Path, typer.Option(metavar="FILE", help="The table to write: CSV or .parquet.")],
    weeks: forecasting.Weeks = 4,
    figures: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also draw each region, in this folder.")
    ] = None,
    threshold: fitting.Threshold = 25,
    curve: fitting.Curve = "spline",
    draws: fitting.Draws = 500,
    chains: fitting.Chains = 2,
    seed: fitting.Seed = 0,
    workers: fitting.Workers = None,
    scheduler: fitting.Scheduler = None,
) -> None:
    """Forecast each region's weekly reported deaths. Without FILE, a simulated demo."""
    from epijax.analysis.forecasts import forecast_table
    from epijax.cli.handouts import print_table
    from epijax.cli.outputs import progress_bar
    from epijax.report.handouts.folder import Handout
    from epijax.report.handouts.forecasts import add_fans, check_target, medians, write_forecast

    check_target(out)
    page = Handout(figures, "forecast", "Forecasts of weekly deaths") if figures else None
    settings = forecasting.settings(threshold, curve, draws, chains, seed, workers, scheduler)
    with progress_bar("Fitting") as progress:
        table = forecast_table(counts, weeks, None, settings | {"progress": progress})
    notes = table.attrs["notes"].splitlines()
    forecasting.tell(notes, "No region has a forecast." * table.empty)
    if page:
        # Written first: the table may be meant for this folder, which must be claimed empty.
        page.show(medians(table))
        add_fans(page, table, counts, notes)
        page.write(simulated=counts.simulated)
    write_forecast(table, out)
    print_table(medians(table))
    typer.echo(f"\nMedians and 95% bands. Wrote {out}{' (simulated data)' * counts.simulated}.")
