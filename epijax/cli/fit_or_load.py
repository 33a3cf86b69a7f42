"""FILE for the commands that work on a fit: counts to fit now, or a run saved earlier."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epijax.cli import fit_options, input_options
from epijax.cli.option_groups import Command, option_group
from epijax.cli.terminal import progress_bar
from epijax.errors import InputError

if TYPE_CHECKING:
    from epijax.report.folders.result_folder import ResultFolder
    from epijax.results import Fit

#: Gives the fit and the regions asked for. Call it once the other options are known to be good.
Obtain = Callable[["ResultFolder"], tuple["Fit", list[str] | None]]

_FILE = Annotated[
    str,
    typer.Argument(
        metavar="FILE",
        help="Reported counts, or a folder that `epijax run` wrote.",
        show_default=False,
    ),
]


def _file(file: _FILE) -> None:
    """The argument that names counts or a run."""


def with_fit(command: Command) -> Command:
    """Give a command FILE, and the input and fit options, in place of its `obtain`."""
    groups = input_options.selection, fit_options.usual, fit_options.epidemic

    def build(file: str, **values: Any) -> Obtain:
        reading, usual, epidemic = (
            {
                name: values[name]
                for name, option in inspect.signature(group).parameters.items()
                if values[name] not in (option.default, [])
            }
            for group in groups
        )
        return functools.partial(_obtain, file, reading, usual | epidemic)

    return option_group("obtain", _file, *groups, build=build)(command)


def _obtain(
    file: str, reading: dict[str, Any], steering: dict[str, Any], page: "ResultFolder"
) -> tuple["Fit", list[str] | None]:
    from epijax.fitting import fit
    from epijax.results import load

    regions = None
    if Path(file).is_dir():
        regions = reading.pop("region", None)
        for name in reading | steering:
            flag = f"--{name.removesuffix('_over').replace('_', '-')}"
            raise InputError(f"{file} is already fitted. Drop {flag}, or name the file of counts.")
        result = load(file)
    else:
        counts = input_options.load_counts(file, **reading)
        with progress_bar("Fitting") as progress:
            result = fit(
                counts,
                out=page.subfolder("fit"),
                progress=progress,
                **fit_options.keywords(**steering),
            )
    if not result.fitted:
        reasons = " ".join(result.summary()["note"].unique()[:3])
        typer.echo(f"epijax: No region was fitted. {reasons}", err=True)
        raise typer.Exit(1)
    return result, regions
