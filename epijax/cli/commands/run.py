"""`epijax run`: the main job."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epijax.cli import config, fit_options, model_options, report_options
from epijax.cli.input_options import with_reader
from epijax.cli.result_folders import paper_folder, with_style, write_paper

if TYPE_CHECKING:
    from epijax.data import Counts

_DEMO_SIGNALS, _DEMO_DISEASE = ("deaths", "cases", "admissions"), "covid-19"


@with_reader(demo_signals=_DEMO_SIGNALS)
@with_style
@model_options.with_choice
@fit_options.with_settings(fit_options.usual, fit_options.further)
def command(
    context: typer.Context,
    read: Callable[..., "Counts"],
    settings: dict[str, Any],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new folder, or a run to resume.")],
    style: dict[str, Any],
    model: model_options.Choice,
    scenario: model_options.Scenarios = None,
    delay: model_options.Delays = None,
    horizon: model_options.Horizon = 120,
    no_report: Annotated[bool, typer.Option("--no-report", help="Skip report.html.")] = False,
    table_format: model_options.Format = "csv",
    weeks: report_options.Weeks = None,
    history: report_options.History = None,
    previous: report_options.Previous = None,
    map: report_options.Map = None,
) -> None:
    """Fit each region of FILE; write Rt, scenarios and a report. Without FILE, a simulated demo."""
    from epijax.checks import check_whole
    from epijax.cli.terminal import progress_bar, write_and_summarise
    from epijax.data.region import last_reported
    from epijax.fitting import fit
    from epijax.forecasts.archives import archives_of, ended_by
    from epijax.forecasts.weeks import MOST_WEEKS
    from epijax.report.situation import ahead, earlier
    from epijax.report.situation.changes import Previous
    from epijax.report.situation.maps import Shapes
    from epijax.results.store.folder import annotate, claim, read_manifest
    from epijax.scenarios.feasible import require_dated

    # Parsed before the fit, so that a typing error costs no time.
    scenarios, delays = model_options.parse_scenarios(scenario), model_options.parse_delays(delay)
    table_format = model_options.parse_format(table_format)
    paper = paper_folder(out, style)
    shapes, archives = map and Shapes.of(map), archives_of(history)
    paths: dict[str, Any] = {"map": shapes, "history": archives}
    paths["previous"] = previous and Previous.of(previous, out)
    uncut = []

    def named(counts: "Counts") -> "Counts":
        uncut.append(report_options.with_names(counts, shapes) if shapes else counts)
        return uncut[0]

    counts = read(named=named)
    if shapes:
        # The regions that were chosen may be none of the map's.
        report_options.with_names(counts, shapes)
    if weeks is not None:
        check_whole("--weeks", weeks, 1, MOST_WEEKS)
        ahead.check_free(out, "forecast")
        if (last := last_reported(counts.values())) is not None:
            ended_by(archives, last)
    if late := ahead.are_late(counts, settings["reporting_delay"]):
        ahead.check_free(out, "nowcast")
    ends = (last_reported([one]) for one in counts.values())
    require_dated(scenarios, (end for end in ends if end is not None), horizon)
    # The papers' preset is for deaths alone.
    if counts.simulated and not settings["preset"]:
        settings["disease"] = settings["disease"] or _DEMO_DISEASE
    with claim(out):
        with progress_bar("Fitting") as progress:
            fitted = fit(counts, out=out, progress=progress, **settings)
        # A forecast that the folder has of this same fit is kept, and so is its setting.
        had = "forecast" in (read_manifest(out) or {}).get("added", ())
        kept = {k: x for k, x in config.settings_in(out, context).items() if had and k == "weeks"}
        config.write_settings(kept | config.given(context), out, context)
        longer = earlier.reaching_back(uncut.pop(), counts, fitted.settings)
        annotate(out, earlier=earlier.record_of(longer))
        if longer and weeks:
            typer.echo("The forecast also learns from the dates before --start.", err=True)
        if late:
            paths["nowcast"] = ahead.nowcast_of(counts, fitted.settings)
        if weeks is not None:
            main, rates = next(iter(counts.values())), model.model.parameters
            given = {name: rates[name] for name in model.given}
            scale = report_options.scale_of(main.signal, main.kind.is_level, given)
            paths["forecast"] = ahead.forecast_of(fitted, weeks, archives, longer, **scale)
        paths |= {
            "model": model.of(fitted),
            "scenarios": scenarios,
            "delays": delays,
            "horizon": horizon,
        }
        paths["format"] = table_format
        paths |= {name: settings[name] for name in ("workers", "backend", "chunk")}
        write_and_summarise(fitted, out, given=model.given, report=not no_report, **paths)
        if paper:
            write_paper(paper, fitted, paths)
