"""What a command shows in the terminal: progress on standard error, results on standard output."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from epijax.progress import printable, progress_bar

if TYPE_CHECKING:
    import pandas as pd

    from epijax.compartments import CompartmentModel
    from epijax.results import Fit

_MOST_ROWS, _ROWS_OF_MANY, _MOST_WARNINGS, _MOST_ALARMS = 60, 20, 6, 20
_STYLES = {"ok": "", "unconverged": "yellow", "too_few_deaths": "dim", "failed": "red"}


def print_summary(
    summary: "pd.DataFrame",
    folder: str | Path,
    *,
    simulated: bool = False,
    notes: Iterable[str] = (),
) -> None:
    """Today's Rt and trend by region, the count of each status, and where the files are."""
    from epijax.data.text import plural
    from epijax.report.advice import pooling_advice
    from epijax.report.wording import main_signal

    console, shown = Console(), summary
    signal = main_signal(max(summary["signals"], key=len))
    if simulated:
        say(console, "Simulated data: these regions and their counts are made up.")
    # Shares, concentrations and stocks have no total.
    counted = bool(summary["total"].notna().any())
    if len(summary) > _MOST_ROWS:
        key, most = ("total", f"most {signal}") if counted else ("rt", "highest Rt")
        shown = summary.sort_values(key, ascending=False, kind="stable").head(_ROWS_OF_MANY)
        say(console, f"The {len(shown)} regions with the {most}; summary.csv has them all.")
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    table.add_column("Region", overflow="fold")
    for heading in (signal.capitalize(), "Date of Rt", "Rt", "90% band", "Trend")[not counted :]:
        justify: Any = "left" if heading == "Trend" else "right"
        table.add_column(Text(printable(console, heading)), justify=justify, no_wrap=True)
    for row in shown.itertuples():
        name = str(row.label) + " (group)" * (getattr(row, "is_group", False) is True)
        table.add_row(Text(printable(console, name)), *_cells(row)[not counted :])
    console.print(table)
    statuses = Counter(summary["status"])
    tally = ", ".join(f"{statuses[name]:,} {name}" for name in _STYLES if statuses[name])
    say(console, f"\n{plural(len(summary), 'region')}: {tally}.")
    unfitted = summary[summary["rt"].isna()].head(3)
    reasons = [f"{row.region}: {row.note}" for row in unfitted.itertuples()]
    for line in (*notes, *reasons, *pooling_advice(summary)):
        say(console, line)
    say(console, "See warnings and note in summary.csv.")
    if brief := summary.attrs.get("brief"):
        say(console, "\n".join(["", brief, *summary.attrs.get("differences", ()), ""]))
    page = Path(folder) / "report.html"
    say(console, f"The tables are in {folder}." + f" Open {page}" * page.exists())


def _cells(row: Any) -> list[Text]:
    import pandas as pd

    verdict = Text(row.trend if row.status == "ok" else row.status, _STYLES[row.status])
    total = Text("" if pd.isna(row.total) else f"{row.total:,.0f}")
    if pd.isna(row.rt):
        return [total, Text(), Text(), Text(), verdict]
    band = f"{row.rt_low:.2f} to {row.rt_high:.2f}"
    return [total, *map(Text, (f"{row.rt_date:%Y-%m-%d}", f"{row.rt:.2f}", band)), verdict]


def _basis(fit: "Fit", model: "CompartmentModel") -> str:
    """What Rt rests on, and by which date it goes."""
    from epijax.scenarios.rates import generation_time, is_matched
    from epijax.scenarios.subject import Subject

    interval, date = fit.settings.generation_interval, Subject.of(fit[fit.fitted[0]]).dated_by
    if interval is None:
        basis = (
            f"the rates of {model.name}, with {generation_time(model):.1f} days between infections"
        )
    else:
        since = "".join(f", since {date}" for date in [*fit.settings.earlier_intervals][-1:])
        basis = f"the generation interval ({interval.describe()}{since})"
    has_rates = is_matched(model, interval) and not fit.settings.outbreak
    matched = f" The rates of {model.name} match its mean." * has_rates
    date = "the cases" if fit.settings.outbreak else date
    return f"Rt is by date of {date}, and rests on {basis}.{matched}"


def _warnings(
    fit: "Fit", summary: "pd.DataFrame", model: "CompartmentModel", options: dict[str, Any]
) -> list[str]:
    """The serious ones of the regions with the most counts, and any input that is missing."""
    from epijax.report.summary import notes_of
    from epijax.results.flags import ALARM, SERIOUS
    from epijax.scenarios.feasible import feasible
    from epijax.scenarios.hospital import CONFLICT, conflicts

    fitted = summary[summary["rt"].notna()].sort_values("deaths", ascending=False, kind="stable")
    serious = fitted["warnings"].map(lambda codes: len({*codes.split(";")} & {*SERIOUS} - {ALARM}))
    lines = []
    for name in fitted["region"][serious > 0].head(_MOST_WARNINGS):
        region = fit[name]
        notes = notes_of(region, region.row(model))
        count = len(region.serious_notes) + len(notes) - len(region.notes)
        alarms = [flag.shown for flag in region._flags if flag.code == ALARM]
        lines.append(f"Warning: {name}: {' '.join(x for x in notes[:count] if x not in alarms)}")
    if more := int((serious > 0).sum()) - len(lines):
        lines.append(f"Regions with serious warnings besides these: {more:,}.")
    if impossible := int(fitted["warnings"].str.contains("inadmissible").sum()):
        lines.append(f"Regions whose compartments are inadmissible in many draws: {impossible:,}.")
    conflicting = fitted["region"][fitted["warnings"].str.contains(CONFLICT)]
    for name in conflicting.head(1):
        lines += [f"Warning: {name}: {note}" for note in conflicts(model, fit[name])]
    if len(conflicting) > 1:
        lines.append(f"Regions whose rates conflict besides this one: {len(conflicting) - 1:,}.")
    for name in fitted["region"].head(1):
        asked = options.get("scenarios", ()), options.get("horizon", 0)
        lines += feasible(fit[name], model, *asked)[1]
    return lines


def _findings(fit: "Fit", summary: "pd.DataFrame") -> list[str]:
    """Whether outbreaks are over, and the effects of covariates."""
    from epijax.data.covariates import TOGETHER
    from epijax.report.wording import chance
    from epijax.results.effects import ASSOCIATIONS
    from epijax.results.flags import CONFOUNDED

    lines = []
    for row in (
        summary.dropna(subset="over").head(_MOST_ALARMS).itertuples() if "over" in summary else ()
    ):
        when = "it reached" if row.over_by <= row.end else "if no case comes, it reaches"
        lines.append(
            f"{row.region}: the chance that the outbreak is over is {chance(row.over)}; {when} 95% "
            f"on {row.over_by:%Y-%m-%d}."
        )
    if not fit.model.covariates or (effects := fit.effects()).empty:
        return lines
    places = effects["region"].fillna(effects["group"])
    for one in effects[places == places.iloc[0]].itertuples():
        band = f"{one.q50:.3g} (90%: {one.q05:.3g} to {one.q95:.3g})"
        name = "all together" if one.covariate == TOGETHER else one.covariate
        lines.append(f"{places.iloc[0]}: the factor on Rt of {name} is {band}.")
    for name in summary["region"][summary["warnings"].str.contains(CONFOUNDED)].head(1):
        lines += [f"Warning: {x.shown}" for x in fit[name]._flags if x.code == CONFOUNDED]
    return [*lines, f"{ASSOCIATIONS} effects.csv has them all."]


def _alarms(fit: "Fit", summary: "pd.DataFrame") -> list[str]:
    """Of any region, fitted or not."""
    from epijax.results.flags import ALARM

    names = summary["region"][summary["warnings"].str.contains(ALARM)]
    flags = ((name, flag) for name in names.head(_MOST_ALARMS) for flag in fit[name]._flags)
    lines = [f"Warning: {name}: {flag.shown}" for name, flag in flags if flag.code == ALARM]
    more = len(names) - _MOST_ALARMS
    return lines + [f"Regions with unusually high reports besides these: {more:,}."] * (more > 0)


def say(console: Console, text: str) -> None:
    lines = (printable(console, line) for line in text.split("\n"))
    console.print(Text("\n".join(lines)), soft_wrap=True)


def write_and_summarise(
    fit: "Fit",
    folder: Path,
    model: "CompartmentModel",
    given: Iterable[str] | None = None,
    **options: Any,
) -> None:
    """Write a run's tables and page, and print the summary. Exit with 1 if nothing was fitted."""
    from epijax.report.outputs import write_outputs
    from epijax.results.store.folder import annotate

    with progress_bar("Simulating") as progress:
        summary = write_outputs(fit, folder, model=model, progress=progress, **options)
    annotate(folder, given_rates=None if given is None else sorted(given))
    notes = (
        [_basis(fit, model), *_findings(fit, summary), *_warnings(fit, summary, model, options)]
        if fit.fitted
        else []
    )
    print_summary(summary, folder, simulated=fit.simulated, notes=notes + _alarms(fit, summary))
    if not fit.fitted:
        raise typer.Exit(1)
