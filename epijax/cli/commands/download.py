"""`epijax download`: the publishers' files."""

import sys
from pathlib import Path
from typing import Annotated

import typer


def command(
    source: Annotated[str, typer.Argument(metavar="SOURCE", help="jhu, nyt or influenza.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to save into.")],
    base_url: Annotated[
        str | None,
        typer.Option(metavar="URL", envvar="EPIJAX_BASE_URL", help="A mirror to fetch from."),
    ] = None,
) -> None:
    """Fetch a publisher's COVID-19 deaths, or past influenza seasons, and state their licence."""
    from epijax.data.downloads import fetch, published

    files = published(source)
    for terms in dict.fromkeys(file.terms for file in files):
        print(terms)
    for file in files:
        present = (out / file.name).exists()
        if not present:
            print(f"Fetching {file.name}", file=sys.stderr)
        path = fetch(file, out, base_url)
        print(f"{path} (already there; delete it to fetch it again)" if present else path)
