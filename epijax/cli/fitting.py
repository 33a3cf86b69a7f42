"""The options that steer a fit, and where it runs."""

from typing import Annotated, Any

import typer


def _option(flag: str, metavar: str, description: str, panel: str = "Fitting") -> Any:
    return typer.Option(flag, metavar=metavar, help=description, rich_help_panel=panel)


Threshold = Annotated[float, _option("--threshold", "DEATHS", "Fit from this many deaths on.")]
Curve = Annotated[
    str, _option("--curve", "NAME", "auto, weibull, sigmoid, erf or spline. Only auto swaps.")
]
Components = Annotated[int | None, _option("--components", "N", "Of the Weibull mixture.")]
Criterion = Annotated[str | None, _option("--criterion", "bic|evidence", "Chooses the components.")]
Preset = Annotated[str | None, _option("--preset", "paper", "The printed priors and noise.")]
Regimes = Annotated[int, _option("--regimes", "N", "Widths of reporting noise.")]
Draws = Annotated[int, _option("--draws", "N", "Per chain; more if a region needs them.")]
Chains = Annotated[int, _option("--chains", "N", "Chains for each region.")]
Seed = Annotated[int, _option("--seed", "N", "The same seed gives the same numbers.")]

Workers = Annotated[int | None, _option("--workers", "N", "Threads: one a core.", "Hardware")]
Backend = Annotated[
    str, _option("--backend", "auto|threads|vmap", "vmap suits accelerators.", "Hardware")
]
Chunk = Annotated[int | None, _option("--chunk", "N", "Regions at once under vmap.", "Hardware")]
Filter = Annotated[
    str, _option("--filter", "auto|scan|parallel", "The filter's form under vmap.", "Hardware")
]
Scheduler = Annotated[
    str | None, _option("--scheduler", "ADDRESS", "Fit on this Dask cluster.", "Hardware")
]
