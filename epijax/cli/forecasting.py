"""What `epijax forecast` and `epijax backtest` share."""

from collections.abc import Sequence
from typing import Annotated, Any

import typer
from rich.console import Console

from epijax.cli.outputs import say

Weeks = Annotated[int, typer.Option(metavar="N", help="How many weeks ahead, up to 12.")]


def settings(
    threshold: float,
    curve: str,
    draws: int,
    chains: int,
    seed: int,
    workers: int | None,
    client: str | None,
) -> dict[str, Any]:
    """The keywords of `epijax.fit`."""
    return {
        "threshold": threshold,
        "curve": curve,
        "draws": draws,
        "chains": chains,
        "seed": seed,
        "workers": workers,
        "client": client,
    }


def tell(notes: Sequence[str], failure: str) -> None:
    """Print the notes on standard error, and exit with status 1 if there is a `failure`."""
    console = Console(stderr=True)
    for note in notes:
        say(console, note)
    if failure:
        say(console, f"epijax: {failure}")
        raise typer.Exit(1)
