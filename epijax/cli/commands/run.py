"""`epijax run`: the main job."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epijax.cli import fit_options, model_options
from epijax.cli.input_options import with_counts

if TYPE_CHECKING:
    from epijax.data import Counts

_DEMO_SIGNALS, _DEMO_DISEASE = ("deaths", "cases", "admissions"), "covid-19"


@with_counts(demo_signals=_DEMO_SIGNALS)
@model_options.with_choice
@fit_options.with_settings(fit_options.usual, fit_options.further)
def command(
    counts: "Counts",
    settings: dict[str, Any],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new folder, or a run to resume.")],
    model: model_options.Choice,
    scenario: model_options.Scenarios = None,
    delay: model_options.Delays = None,
    horizon: model_options.Horizon = 120,
    no_report: Annotated[bool, typer.Option("--no-report", help="Skip report.html.")] = False,
    table_format: model_options.Format = "csv",
) -> None:
    """Fit each region of FILE; write Rt, scenarios and a report. Without FILE, a simulated demo."""
    from epijax.cli.terminal import progress_bar, write_and_summarise
    from epijax.data.region import last_reported
    from epijax.fitting import fit
    from epijax.results.store.folder import claim
    from epijax.scenarios.feasible import require_dated

    # Parsed before the fit, so that a typing error costs no time.
    scenarios, delays = model_options.parse_scenarios(scenario), model_options.parse_delays(delay)
    table_format = model_options.parse_format(table_format)
    ends = (last_reported([one]) for one in counts.values())
    require_dated(scenarios, (end for end in ends if end is not None), horizon)
    # The papers' preset is for deaths alone.
    if counts.simulated and not settings["preset"]:
        settings["disease"] = settings["disease"] or _DEMO_DISEASE
    with claim(out):
        with progress_bar("Fitting") as progress:
            fitted = fit(counts, out=out, progress=progress, **settings)
        paths: dict[str, Any] = {
            "model": model.of(fitted),
            "scenarios": scenarios,
            "delays": delays,
            "horizon": horizon,
        }
        paths["format"] = table_format
        paths |= {name: settings[name] for name in ("workers", "backend", "chunk")}
        write_and_summarise(fitted, out, given=model.given, report=not no_report, **paths)
