"""What `epijax forecast` and `epijax backtest` share."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

from epijax.cli.terminal import say

Weeks = Annotated[int, typer.Option(metavar="N", help="How many weeks ahead, up to 12.")]
Pool = Annotated[
    bool, typer.Option("--pool/--no-pool", help="Learn across regions, or keep each to itself.")
]
History = Annotated[
    list[Path] | None,
    typer.Option(metavar="FILE", help="Past seasons: a date, a place and one measure. Repeatable."),
]
Season = Annotated[bool, typer.Option("--season", help="Go on to the season's end, with its peak.")]
Ascertainment = Annotated[
    float | None,
    typer.Option(
        metavar="SHARE", help="Of infections, counted. With a population, people run out."
    ),
]
FatalityRate = Annotated[float | None, typer.Option(metavar="SHARE", help="The same, for deaths.")]


def tell(notes: Sequence[str], failure: str) -> None:
    """Print the notes on standard error, and exit with status 1 if there is a `failure`."""
    console = Console(stderr=True)
    for note in notes:
        say(console, note)
    if failure:
        say(console, f"epijax: {failure}")
        raise typer.Exit(1)
