"""`epijax read`: what was understood of a file."""

import io
import os
import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epijax.cli.config import as_toml, given
from epijax.cli.input_options import with_counts
from epijax.errors import InputError

if TYPE_CHECKING:
    from epijax.data import Counts

_OPTIONS = {"signals": "signal", "sum_over": "sum", "covariates": "covariate", "regions": "region"}
_FILES = ("file", "population", "signal")


@with_counts(quiet=True)
def command(
    context: typer.Context,
    counts: "Counts",
    csv: Annotated[
        bool,
        typer.Option("--csv", help="Print region,date,cumulative; value, for what is no count."),
    ] = False,
    toml: Annotated[
        bool, typer.Option("--toml", help="Print the lines for --config that repeat this reading.")
    ] = False,
    full: Annotated[
        bool, typer.Option("--full", help="List every region, skipped row and negative day.")
    ] = False,
) -> None:
    """Show what is understood of FILE, and the options that say so."""
    from epijax.data import spreadsheet_safe
    from epijax.data.describe import brief, in_full

    if csv + toml + full > 1:
        raise InputError("Give only one of --csv, --toml and --full.")
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A table must come out whole whatever the console's code page.
        sys.stdout.reconfigure(encoding="utf-8" if csv or toml else None, errors="backslashreplace")
    settings = _settings(counts, context)
    if not (csv or toml):
        print(in_full(counts, everything=full))
        if not counts.simulated:
            print(f"\nTo repeat this reading (--toml gives it for --config):\n  {_typed(settings)}")
        return
    print(brief(counts), file=sys.stderr)
    if toml:
        for key, value in settings.items():
            print(f"{key} = {as_toml(_from_anywhere(value) if key in _FILES else value)}")
        return
    column = "cumulative" if all(one.kind.name == "count" for one in counts.values()) else "value"
    table = (
        counts.to_frame().rename(columns={"deaths": "value"})[["region", "date", column]].dropna()
    )
    table["region"] = table["region"].map({name: spreadsheet_safe(name) for name in counts})
    table.to_csv(sys.stdout, index=False, float_format="%.12g", lineterminator="\n")


def _settings(counts: "Counts", context: typer.Context) -> dict[str, Any]:
    """By the options' long names."""
    typed = given(context)
    settings: dict[str, Any] = {
        k: list(typed[k]) for k in ("file", "combine", "region") if k in typed
    }
    for keyword, value in counts.reading.options.items():
        settings[_OPTIONS.get(keyword, keyword.replace("_", "-"))] = value
    if settings.get("cumulative") is False:
        settings["incident"] = not settings.pop("cumulative")
    return settings


def _typed(settings: dict[str, Any]) -> str:
    words = ["epijax", "read"]
    for key, value in settings.items():
        for each in value if isinstance(value, list) else [value]:
            words += [f"--{key}"] * (key != "file") + [str(each)] * (each is not True)
    return shlex.join(words)


def _from_anywhere(value: Any) -> Any:
    """A path in a file of settings is taken from that file's folder, which is not yet known."""
    if isinstance(value, list):
        return list(map(_from_anywhere, value))
    is_file = os.path.isfile  # Path's raises on text that is too long for a name
    name, equals, path = ("", "", value) if is_file(value) else value.rpartition("=")
    return f"{name}{equals}{Path(path).resolve()}" if is_file(path) else value
