"""What the commands of the papers' methods share: their folder, and what they print."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epijax.cli.option_groups import Command, option, option_group

if TYPE_CHECKING:
    import pandas as pd

    from epijax.report.folders.result_folder import ResultFolder
    from epijax.results import Fit

Out = Annotated[
    Path,
    typer.Option(
        metavar="DIR", help="Where to write tables, figures and page.", show_default=False
    ),
]

_MOST_ROWS = 60


def _style(
    figure_format: Annotated[
        str, option("--figure-format", "png|pdf|svg", "Also write each figure so.", "For a paper")
    ] = "png",
    latex: Annotated[
        bool, option("--latex", None, "Also write the page's tables in LaTeX.", "For a paper")
    ] = False,
) -> None:
    """The options of what a folder holds."""


def with_style(command: Command) -> Command:
    """Give a command those options in place of its `style`: keywords of `ResultFolder`."""
    return option_group("style", _style, build=dict)(command)


def paper_folder(run: Path, style: dict[str, Any]) -> "ResultFolder | None":
    """Where a run's figures go, if an option for a paper was given."""
    if style == {"figure_format": "png", "latex": False}:
        return None
    from epijax.report.folders.regions import figures_folder

    return figures_folder(run / "paper", **style)


def write_paper(page: "ResultFolder", fit: "Fit", paths: dict[str, Any]) -> None:
    """As `epijax figures` does, with the first of the delays."""
    from epijax.report.folders.regions import add_regions

    options = {name: paths[name] for name in ("model", "horizon")}
    add_regions(page, fit, None, paths["scenarios"], delay=[*paths["delays"], 0][0], **options)
    typer.echo(f"For a paper, see {page.write(simulated=fit.simulated)}")


def conclude(page: "ResultFolder", table: "pd.DataFrame", *, simulated: bool = False) -> None:
    """Write the folder, and print its main table."""
    path = page.write(simulated=simulated)
    print_table(table)
    typer.echo(f"\nWrote {path}, with its tables and figures{' (simulated data)' * simulated}.")


def print_table(table: "pd.DataFrame") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from epijax.cli.terminal import printable
    from epijax.report.folders.result_folder import cell

    console = Console()
    shown = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name in table:
        shown.add_column(printable(console, name.replace("_", " ")), overflow="fold")
    for row in table.head(_MOST_ROWS).itertuples(index=False):
        shown.add_row(*(Text(printable(console, cell(value))) for value in row))
    console.print(shown)
    if len(table) > _MOST_ROWS:
        console.print(f"... and {len(table) - _MOST_ROWS:,} more rows.")


def conclude_regions(
    page: "ResultFolder", summary: "pd.DataFrame", *columns: str, simulated: bool = False
) -> None:
    """As `conclude`, with a row per region. Exit with status 1 if none has results."""
    conclude(page, summary[["region", "status", *columns]], simulated=simulated)
    if troubled := int((summary["status"] != "ok").sum()):
        typer.echo(f"Not ok: {troubled:,}. The note column of summary.csv says why.", err=True)
    if summary[columns[-1]].isna().all():
        raise typer.Exit(1)
