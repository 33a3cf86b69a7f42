"""`epijax report`: the tables and page of a saved run again, under other assumptions."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epijax.cli import config, model_options, report_options
from epijax.cli.fit_options import Workers
from epijax.cli.result_folders import paper_folder, with_style, write_paper
from epijax.cli.terminal import write_and_summarise

if TYPE_CHECKING:
    from epijax.results import Fit

Run = Annotated[Path, typer.Argument(metavar="RUN", help="A folder that `epijax run` wrote.")]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Where to write.", show_default="RUN itself")
]


@with_style
@model_options.with_rates
def command(
    context: typer.Context,
    run: Run,
    out: Out = None,
    model: model_options.Model = None,  # type: ignore[assignment]
    *,
    rates: dict[str, str | None],
    style: dict[str, Any],
    scenario: model_options.Scenarios = None,
    delay: model_options.Delays = None,
    horizon: model_options.Horizon = None,  # type: ignore[assignment]
    workers: Workers = None,
    no_report: Annotated[bool, typer.Option("--no-report", help="Write only the tables.")] = False,
    table_format: model_options.Format = None,  # type: ignore[assignment]
    history: report_options.History = None,
    previous: report_options.Previous = None,
    map: report_options.Map = None,
) -> None:
    """Rebuild a saved run's tables and report, without refitting.

    An option that is left out keeps the value that the run had.
    """
    from epijax.report.assumptions import restore
    from epijax.report.situation.ahead import stored
    from epijax.report.situation.earlier import archives_in
    from epijax.results import load
    from epijax.results.store.folder import ADDED, read_manifest

    saved = read_manifest(run) or {}
    fit, paper = load(run), paper_folder(out or run, style)
    choice = _model(fit, saved, model, **rates)
    if scenario or "scenarios" not in saved:
        scenarios = model_options.parse_scenarios(scenario)
    else:
        scenarios = [restore(record, "--scenario") for record in saved["scenarios"]]
    delays = (
        model_options.parse_delays(delay) if delay or "delays" not in saved else saved["delays"]
    )
    horizon = horizon or saved.get("horizon", 120)
    paths: dict[str, Any] = {
        "model": choice.of(fit),
        "given": choice.given,
        "scenarios": scenarios,
        "delays": delays,
        "horizon": horizon,
    }
    paths["format"] = model_options.parse_format(table_format or saved.get("table_format", "csv"))
    paths |= {kind: stored(run, kind) for kind in ADDED if kind in saved.get("added", ())}
    if out:
        paths["history"] = archives_in(saved.get("earlier"))
    settings, given = config.settings_in(run, context), config.given(context)
    for name in ("history", "previous", "map"):
        found = given.get(name) or _still_there(settings.get(name), name)
        paths[name] = [*paths.get(name, ()), *(found or ())] if name == "history" else found
    write_and_summarise(fit, out or run, report=not no_report, workers=workers, **paths)
    if paper:
        write_paper(paper, fit, paths)
    if settings:
        settings.pop("no-report", None)
        # A rate that the new model lacks has been dropped.
        lost = {name for name in rates if name != "waning_in_past" and name not in choice.given}
        kept = {key: x for key, x in settings.items() if key.replace("-", "_") not in lost}
        config.write_settings(kept | given, out or run, context)


def _still_there(recorded: str | list[str] | None, name: str) -> Any:
    """What the run was given, unless it has been moved."""
    for path in [recorded] if isinstance(recorded, str) else recorded or ():
        if not Path(path).exists():
            typer.echo(
                f"{path} is gone, so the report goes without it. --{name} names another.", err=True
            )
            return None
    return recorded


def _model(
    fit: "Fit", saved: dict[str, Any], name: str | None, **rates: str | None
) -> model_options.Choice:
    """The model asked for, with the rates that the run's user chose wherever none is given.

    A rate that was left at its default takes the new model's default.
    """
    from epijax.report.assumptions import restore
    from epijax.scenarios.rates import TIMED, is_matched

    if (record := saved.get("model")) is None or (name and record["own"]):
        return model_options.choose_model(name or "sir", None, **rates)
    before = restore(record, "--model")
    usual = type(before)().parameters
    kept = {key: rate for key, rate in before.parameters.items() if rate != usual.get(key)}
    if (given := saved.get("given_rates")) is not None:
        # The others followed from these, and must follow again.
        kept = {key: rate for key, rate in before.parameters.items() if key in given}
    kept["waning_in_past"] = before.waning_in_past
    if given is None and is_matched(before, fit.settings.generation_interval):
        kept = {key: rate for key, rate in kept.items() if key not in TIMED}
    return model_options.choose_model(name or before.name, kept, **rates)
