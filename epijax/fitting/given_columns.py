"""What was read, beside what the parts of transmission need of it."""

from collections.abc import Iterable, Mapping

import numpy as np

from epijax.data import Counts
from epijax.data.region import last_reported
from epijax.data.text import listing, quote
from epijax.errors import InputError
from epijax.lags import Lag
from epijax.model import Model
from epijax.results.settings import Settings


def columns_in(counts: Counts) -> tuple[tuple[str, ...], str | None]:
    """The covariates, and the column of imports."""
    covariates = dict.fromkeys(name for one in counts.values() for name in one.covariates)
    return tuple(covariates), next((one.imports for one in counts.values() if one.imports), None)


def require_columns(model: Model, counts: Counts) -> None:
    for name in model.covariates:
        if lacking := [region for region, one in counts.items() if name not in one.covariates]:
            raise InputError(
                f"The model has the covariate {quote(name)}, which {listing(lacking, limit=3)} "
                f"lack. Read it, as in ej.read(file, covariates=[{name!r}])."
            )
    main = (one.signals.get(model.main) for one in counts.values())
    if model.imports and not any(one and one.imports for one in main):
        raise InputError(
            f"The model has the imports {quote(model.imports)}, but the {model.main} have none. "
            f"Read them, as in ej.read(file, imports={model.imports!r})."
        )


def require_known_cases(counts: Counts, settings: Settings) -> None:
    if settings.exclude or settings.holidays:
        raise InputError(
            "With --outbreak every case is known, and one that is left out would infect nobody. "
            "Correct the counts, and leave out --exclude and --holidays."
        )
    has_cases = "cases" in (*counts.signals, *counts.reading.offered)
    if settings.model is None and has_cases and counts.signals[0] == "deaths":
        raise InputError("--outbreak needs the cases, and these are deaths. Give --signal cases.")


def require_begun(settings: Settings, counts: Counts) -> None:
    """The last generation interval stands for today's, in the rates and in every scenario."""
    end = last_reported(counts.values())
    for date in settings.earlier_intervals:
        if end is not None and np.datetime64(date) > end:
            raise InputError(
                f"The generation interval from {date} begins after the last date, {end}. Leave it "
                "out."
            )


def require_change(covariates: Iterable[str], counts: Counts, lags: Mapping[str, Lag]) -> None:
    """A covariate that never changes within a region cannot be told from that region's own Rt."""
    lead = round(max((float(lag.mean) for lag in lags.values()), default=0))
    ends = {
        name: np.array([one.first[0], one.last[-1]], "datetime64[D]").astype(int)
        for name, one in counts.items()
        if len(one.last)
    }
    for name in covariates if ends else ():
        days = ((counts[region].covariates[name].days[1:], *ends[region]) for region in ends)
        if not any(((x > first - lead) & (x <= last)).any() for x, first, last in days):
            raise InputError(
                f"The covariate {quote(name)} is constant over the dates of every region, so its "
                "effect cannot be told from their own Rt. Leave it out, or add dates or regions "
                "in which it changes."
            )
