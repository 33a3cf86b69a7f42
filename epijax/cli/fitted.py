"""FILE for the commands that work on a fit: deaths to fit now, or a run saved earlier."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epijax.cli import fitting
from epijax.cli.inputs import load_counts
from epijax.cli.outputs import progress_bar
from epijax.errors import InputError

if TYPE_CHECKING:
    from epijax.inference import Fit
    from epijax.report.handouts.folder import Handout

#: Gives the fit and the regions asked for. Call it once the other options are known to be good.
Obtain = Callable[["Handout"], tuple["Fit", list[str] | None]]

_FILE = Annotated[
    str,
    typer.Argument(
        metavar="FILE",
        help="Reported deaths, or a folder that `epijax run` wrote.",
        show_default=False,
    ),
]


def _settings(
    threshold: fitting.Threshold = 25,
    curve: fitting.Curve = "auto",
    components: fitting.Components = None,
    preset: fitting.Preset = None,
    draws: fitting.Draws = 500,
    chains: fitting.Chains = 4,
    seed: fitting.Seed = 0,
    workers: fitting.Workers = None,
) -> None:
    """The options of the fit."""


def with_fit(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command FILE, and the input and fit options, in place of its first parameter."""
    file, *inputs, _ = inspect.signature(load_counts).parameters.values()
    settings = inspect.signature(_settings).parameters.values()
    _, *own = inspect.signature(command).parameters.values()
    file = file.replace(annotation=_FILE, default=file.empty)

    @functools.wraps(command)
    def wrapper(file: str, **arguments: Any) -> None:
        reading, steering = (
            {
                p.name: value
                for p in group
                if (value := arguments.pop(p.name)) not in (p.default, [])
            }
            for group in (inputs, settings)
        )
        command(functools.partial(_obtain, file, reading, steering), **arguments)

    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (file, *own, *settings, *inputs)]
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {each.name: each.annotation for each in parameters}
    return wrapper


def _obtain(
    file: str, reading: dict[str, Any], steering: dict[str, Any], page: "Handout"
) -> tuple["Fit", list[str] | None]:
    from epijax.inference import fit, load

    regions = None
    if Path(file).is_dir():
        regions = reading.pop("region", None)
        for name in reading | steering:
            flag = f"--{name.removesuffix('_over').replace('_', '-')}"
            raise InputError(f"{file} is already fitted. Drop {flag}, or name the file of deaths.")
        result = load(file)
    else:
        counts = load_counts(file, **reading)
        with progress_bar("Fitting") as progress:
            result = fit(counts, out=page.subfolder("fit"), progress=progress, **steering)
    if not result.fitted:
        reasons = " ".join(result.summary()["note"].unique()[:3])
        typer.echo(f"epijax: No region was fitted. {reasons}", err=True)
        raise typer.Exit(1)
    return result, regions
