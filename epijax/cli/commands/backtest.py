"""`epijax backtest`: forecasts from past origins, scored against the hub's baseline."""

from typing import TYPE_CHECKING, Annotated

import typer

from epijax.cli import fitting, forecasting
from epijax.cli.handouts import Out, conclude
from epijax.cli.inputs import with_counts

if TYPE_CHECKING:
    from epijax.data import Counts

_ORIGIN_HELP = "The last Saturday whose data a forecast uses. Repeatable, or joined by commas."


@with_counts()
def command(
    counts: "Counts",
    origin: Annotated[list[str], typer.Option(metavar="DATE", help=_ORIGIN_HELP)],
    out: Out,
    weeks: forecasting.Weeks = 4,
    threshold: fitting.Threshold = 25,
    curve: fitting.Curve = "spline",
    draws: fitting.Draws = 500,
    chains: fitting.Chains = 2,
    seed: fitting.Seed = 0,
    workers: fitting.Workers = None,
    scheduler: fitting.Scheduler = None,
) -> None:
    """Forecast from past dates, and score what was forecast. Without FILE, a simulated demo."""
    from epijax.analysis.backtests import run_backtest
    from epijax.cli.outputs import progress_bar
    from epijax.report.handouts.folder import Handout
    from epijax.report.handouts.forecasts import add_backtest

    page = Handout(out, "backtest", "Backtest of weekly death forecasts")
    origins = [day for text in origin for day in text.split(",")]
    settings = forecasting.settings(threshold, curve, draws, chains, seed, workers, scheduler)
    with progress_bar("Fitting") as progress:
        result = run_backtest(counts, origins, weeks, None, progress, settings)
    forecasting.tell(result.notes, "No forecast could be scored." * result.scores.empty)
    table = add_backtest(page, result, counts)
    conclude(page, table, simulated=counts.simulated)
