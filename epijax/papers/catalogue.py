"""`replicate`: one paper, by name."""

from collections.abc import Callable, Iterable
from importlib import import_module
from pathlib import Path

import pandas as pd

from epijax.data.text import listing, quote
from epijax.errors import InputError
from epijax.papers.study import Study, lacking
from epijax.report.folders.result_folder import ResultFolder

_NAMES = ("scenarios", "facts", "primer", "sird", "cases")


def replicate(
    name: str,
    data: str | Path,
    out: str | Path,
    *,
    regions: Iterable[str] | None = None,
    seed: int = 0,
    workers: int | None = None,
    progress: Callable[[int, int, str], None] | None = None,
    figure_format: str = "png",
    latex: bool = False,
) -> pd.DataFrame:
    """Replicate a paper from the files in `data`, write to `out`, and return comparison.csv.

    `regions` narrows the two that fit curves, "scenarios" and "facts", to a part of the sample.
    """
    if name not in _NAMES:
        raise InputError(f"The papers are {listing(_NAMES)}; there is no {quote(name)}.")
    if regions and name not in ("scenarios", "facts"):
        raise InputError(f"Only scenarios and facts take --region; {name} is quick in full.")
    paper = import_module(f"{__package__}.{name}.replication")
    if said := lacking(Path(data), paper.FILES):
        raise InputError(said)
    page = ResultFolder(
        out, f"replicate {name}", f"Replication: {paper.TITLE}", figure_format, latex
    )
    options = {"seed": seed, "workers": workers, "progress": progress}
    comparison: pd.DataFrame = paper.run(Study(name, Path(data), page, regions, options))
    page.write()
    return comparison
