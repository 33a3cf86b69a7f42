"""The options that steer a fit, and where it runs."""

import contextlib
import functools
from collections.abc import Callable
from typing import Annotated, Any

from epijax.cli.option_groups import Command, option, option_group
from epijax.errors import InputError

_option = functools.partial(option, panel="Fitting")


Threshold = Annotated[float, _option("--threshold", "COUNT", "Fit from this running total on.")]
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
Pool = Annotated[
    bool, _option("--pool/--no-pool", None, "The regions of a group learn from each other.")
]

_timing = functools.partial(option, panel="The disease and its reporting", show_default=False)
_DAYS = "gamma:mean=7,sd=3 (or lognormal, weibull), a whole number, or a CSV of day,probability."
Disease = Annotated[
    str | None,
    _timing("--disease", "NAME", "Published lags: covid-19, influenza, rsv, measles, ebola, mpox."),
]
Lags = Annotated[
    list[str] | None, _timing("--lag", "[SIGNAL=]DAYS", f"From infection. Repeatable. {_DAYS}")
]
GenerationInterval = Annotated[
    list[str] | None,
    _timing("--generation-interval", "[DATE=]DAYS", "From one infection to the next. Repeatable."),
]
Stays = Annotated[
    list[str] | None,
    _timing("--stay", "[SIGNAL=]DAYS", "Of a stock; on admissions it adds beds. Or a disease."),
]
Drifts = Annotated[
    list[str] | None,
    _timing("--drift", "[SIGNAL=]SIZE", "Of a signal's share, in logs in four weeks. 0 is steady."),
]
ReportingDelay = Annotated[
    str | None, _timing("--reporting-delay", "DAYS", "From an event to its report.")
]
MaxDelay = Annotated[
    int | None, _timing("--max-delay", "N", "Days after which a count is complete.")
]
Exclude = Annotated[
    list[str] | None, _timing("--exclude", "DATE[..DATE]", "Reports known to be bad. Repeatable.")
]
Holidays = Annotated[
    str | None, _timing("--holidays", "COUNTRY", "Reporting slows on its holidays, as GB or US.")
]

Outbreak = Annotated[
    bool, _option("--outbreak", None, "Every case is known. Adds the chance that it is over.")
]
OffspringDispersion = Annotated[
    float | None,
    _option("--offspring-dispersion", "K", "Of one case's offspring.", show_default="0.5"),
]

Workers = Annotated[int | None, _option("--workers", "N", "Threads: one a core.", panel="Hardware")]
Backend = Annotated[
    str, _option("--backend", "auto|threads|vmap", "vmap suits accelerators.", panel="Hardware")
]
Chunk = Annotated[
    int | None, _option("--chunk", "N", "Regions at once under vmap.", panel="Hardware")
]
Filter = Annotated[
    str,
    _option("--filter", "auto|scan|parallel", "The filter's form under vmap.", panel="Hardware"),
]
Precision = Annotated[
    str | None,
    _option(
        "--precision", "float32|float64", "Of sampling. By default by the curve.", panel="Hardware"
    ),
]
Scheduler = Annotated[
    str | None, _option("--scheduler", "ADDRESS", "Fit on this Dask cluster.", panel="Hardware")
]


def usual(
    threshold: Threshold = 25,
    curve: Curve = "auto",
    components: Components = None,
    preset: Preset = None,
    draws: Draws = 500,
    chains: Chains = 4,
    seed: Seed = 0,
    pool: Pool = False,
    workers: Workers = None,
    outbreak: Outbreak = False,
    offspring_dispersion: OffspringDispersion = None,
) -> None:
    """The options of every command that fits, but for the forecasts."""


def further(
    criterion: Criterion = None,
    regimes: Regimes = 2,
    backend: Backend = "auto",
    chunk: Chunk = None,
    filter: Filter = "auto",
    precision: Precision = None,
    scheduler: Scheduler = None,
) -> None:
    """The options that `run` has besides."""


def for_forecasts(
    threshold: Threshold = 25,
    curve: Curve = "spline",
    draws: Annotated[
        int | None, _option("--draws", "N", "Per chain. By default 150, or 500 if a region needs.")
    ] = None,
    chains: Chains = 2,
    seed: Seed = 0,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """The options of `forecast` and `backtest`."""


def epidemic(
    disease: Disease = None,
    lag: Lags = None,
    generation_interval: GenerationInterval = None,
    reporting_delay: ReportingDelay = None,
    max_delay: MaxDelay = None,
    exclude: Exclude = None,
    holidays: Holidays = None,
    stay: Stays = None,
    drift: Drifts = None,
) -> None:
    """What every command that fits may be told of the disease and of its reporting."""


def keywords(
    scheduler: str | None = None, lag: list[str] | None = None, **options: Any
) -> dict[str, Any]:
    """The options as keywords of `epijax.fit`."""
    given = {"lag": lag, "stay": options.pop("stay", None), "drift": options.pop("drift", None)}
    for flag, texts in given.items():
        for text in texts or ():
            name, equals, value = text.partition("=")
            # In gamma:mean=7 the sign belongs to the distribution.
            name, value = (name.strip(), value) if equals and ":" not in name else ("", text)
            if name in (named := options.setdefault("lags" if flag == "lag" else flag, {})):
                whose = name or "the main signal"
                raise InputError(f"--{flag} is given twice for {whose}. Keep one.")
            named[name] = value
            if flag == "drift":
                with contextlib.suppress(ValueError):  # the fit says what is wrong with text
                    named[name] = float(value)
    if "generation_interval" in options:
        options["generation_interval"] = options["generation_interval"] or None
    return options | {"client": scheduler}


def with_settings(*groups: Callable[..., None]) -> Callable[[Command], Command]:
    """Give a command these options in place of its `settings`, the keywords of `epijax.fit`."""
    return option_group("settings", *groups, epidemic, build=keywords)
