"""`forecast`: quantiles and paths of weekly reports, in the hubverse's layout."""

import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from epijax.checks import check_whole
from epijax.data import RegionCounts, as_counts
from epijax.data.frames import stacked
from epijax.errors import EpijaxWarning, InputError, worded
from epijax.fitting.keywords import led_by
from epijax.forecasts.archives import archives_of
from epijax.forecasts.depletion import checked_scale
from epijax.forecasts.members.recent_fits import Fitter
from epijax.forecasts.outlooks import PATHS, Outlook, Request, from_counts, from_fit, quantiles_of
from epijax.forecasts.peaks import PEAKS
from epijax.forecasts.scores import HUB_QUANTILES
from epijax.forecasts.weeks import MOST_WEEKS, last_day, last_saturday, saturdays
from epijax.progress import Report, reporter
from epijax.results import Fit

COLUMNS = (
    *("reference_date", "target", "horizon", "target_end_date", "location"),
    *("output_type", "output_type_id", "value"),
)
BEDS = "beds in use"
_NOTES_IN_WARNING = 8


def forecast(
    fit: Any,
    weeks: int = 4,
    *,
    regions: str | Iterable[str] | None = None,
    quantiles: Iterable[float] | None = None,
    samples: int = 0,
    pool: bool = True,
    progress: Report | bool | None = None,
    history: Any = None,
    season: bool = False,
    ascertainment: float | None = None,
    fatality_rate: float | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Quantiles of the main signal's count in each of the coming weeks, as it will be reported.

    A share, rate, concentration or stock has its mean over the week, in its own unit. With a
    `stay`, admissions have further rows whose `target` is "beds in use", on each week's last day.
    `reference_date` is the last Saturday in the data, and horizon h ends h weeks after it.
    `attrs["notes"]` names the members and their weights, and repeats the warning, which names the
    regions that have no forecast or a doubtful one. `attrs["warnings"]` has their codes.

    Args:
        fit: a `Fit`, or counts in any form that `epijax.fit` takes. Of counts, each region's last
            12 weeks are fitted with `settings`, those of `epijax.fit`.
        regions: those to forecast. The others are still learned from.
        quantiles: the levels; by default the hubs' 23.
        samples: how many paths of each region to add, as rows of `output_type` "sample".
        pool: whether members learn across regions. If not, the fitted curve forecasts alone.
        progress: True for a bar, or a function of (regions fitted, regions in all, the last name).
        history: past seasons to learn from: a file or table of a date, a place and one measure in
            any unit, or `Counts`; or a list of those.
        season: whether to go on to the season's end, and add the targets "peak size" and "peak
            week". That is in weeks from `reference_date`, and 0 or less if it has passed.
        ascertainment, fatality_rate: the share of infections that the main signal counts, the
            second for deaths. With a population, people then run out.
    """
    levels, samples = _levels(quantiles), check_whole("samples", samples, 0, PATHS)
    if not levels and not samples:
        raise InputError("Ask for at least one of quantiles, or for samples.")
    request = checked_request(weeks, pool, settings, history, season, ascertainment, fatality_rate)
    with reporter(progress, "Fitting") as report:
        table, notes = forecast_table(fit, request, regions, report, settings, levels, samples)
    warn_of(notes, 'attrs["notes"]', "No region has a forecast." * table.empty)
    return table


def forecast_table(
    source: Any,
    request: Request,
    regions: str | Iterable[str] | None,
    progress: Report | None,
    settings: dict[str, Any],
    levels: Sequence[float] = HUB_QUANTILES,
    samples: int = 0,
) -> tuple[pd.DataFrame, list[str]]:
    """As `forecast`, with the notes to warn of. The table is empty if no region has a forecast."""
    if isinstance(source, Fit):
        if settings:
            raise InputError(f"These data are already fitted: drop {next(iter(settings))}.")
        origin = last_saturday(last_day(region.counts for region in source.values()))
        found = from_fit(source, regions, origin, request)
    else:
        source = as_counts(source)
        fitter = Fitter.of(source, settings)
        source = led_by(source, fitter.settings.model)
        # The date comes from all regions, so that choosing some changes nobody's forecast.
        origin = last_saturday(last_day(source.values()))
        found = from_counts(source, regions, origin, request, fitter, progress)
    table = hub_table(found.regions, origin, levels, samples)
    table.attrs = {
        "simulated": source.simulated,
        "notes": worded("\n".join(filter(None, [*found.notes, found.method]))),
        "warnings": {one.region: list(one.warnings) for one in found.regions if one.warnings},
    }
    return table, found.notes


def checked_request(
    weeks: Any,
    pool: Any,
    settings: dict[str, Any],
    history: Any,
    season: Any,
    ascertainment: Any,
    fatality_rate: Any,
) -> Request:
    """Check what `forecast` and `backtest` share."""
    for name in {"horizon", "horizons", "days"} & set(settings):
        given = settings[name]
        like = isinstance(given, int) and name != "days" and 1 <= given <= MOST_WEEKS
        raise InputError(
            f"A forecast is by the week, and has no {name}: write weeks={given if like else 4}."
        )
    for name, value in ("pool", pool), ("season", season):
        if not isinstance(value, bool | np.bool_):
            raise InputError(f"{name} must be True or False; got {value!r}.")
    weeks, archives = check_whole("weeks", weeks, 1, MOST_WEEKS), archives_of(history)
    if not pool and (archives or season):
        raise InputError(
            "Past seasons are learned from across regions. Drop --no-pool, or choose one region."
        )
    scale = checked_scale({"--ascertainment": ascertainment, "--fatality-rate": fatality_rate})
    return Request(weeks, bool(pool), archives, bool(season), scale)


def target_of(counts: RegionCounts) -> str:
    signal, kind = counts.signal, counts.kind
    if kind.is_level:
        return f"wk mean {kind.name} of {signal}" + (f" per {kind.per:.12g}" if kind.per else "")
    return "wk inc death" if signal == "deaths" else f"wk inc {signal}"


def signal_of(target: str) -> str:
    """What the values are, as "deaths" or "share of visits"."""
    if target == "wk inc death":
        return "deaths"
    return target.removeprefix("wk mean " if target.startswith("wk mean ") else "wk inc ")


def hub_table(
    outlooks: Iterable[Outlook],
    origin: np.datetime64,
    levels: Sequence[float] = HUB_QUANTILES,
    samples: int = 0,
) -> pd.DataFrame:
    kinds = np.repeat(["quantile", "sample"], [len(levels), samples])
    ids = np.r_[levels, 1 : samples + 1]
    parts, outlooks = [], list(outlooks)
    targets = [(one, target_of(one.counts), one.paths) for one in outlooks]
    for one, target, paths in [*targets, *((one, BEDS, one.beds) for one in outlooks)]:
        if paths is not None:
            values = np.c_[quantiles_of(paths, levels), paths[:samples].T]
            horizons = np.repeat(np.arange(1, len(values) + 1), len(ids))
            cells = (
                *(pd.Timestamp(origin), target, horizons),
                *(saturdays(origin, horizons), one.region),
                *(np.tile(kinds, len(values)), np.tile(ids, len(values)), values.ravel()),
            )
            parts.append(pd.DataFrame(dict(zip(COLUMNS, cells, strict=True))))
    for one, peak in ((one, one.peak) for one in outlooks if one.peak):
        for target, draws in zip(PEAKS, (peak.size, peak.week), strict=True):
            values = np.r_[quantiles_of(draws[:, None], levels)[0], draws[:samples]]
            own = pd.Timestamp(origin), target, np.nan, np.datetime64("NaT", "s"), one.region
            parts.append(pd.DataFrame(dict(zip(COLUMNS, (*own, kinds, ids, values), strict=True))))
    table = stacked(parts, COLUMNS)
    return table.astype({"horizon": "Int64"}) if any(one.peak for one in outlooks) else table


def warn_of(notes: Sequence[str], kept_in: str, failure: str) -> None:
    """Warn once of a result's notes, or raise with them if there is a `failure`."""
    shown = list(notes[:_NOTES_IN_WARNING])
    if failure:
        raise InputError("\n".join([failure, *shown]))
    if len(notes) > len(shown):
        shown.append(f"The result's {kept_in} has {len(notes) - len(shown):,} more.")
    if shown:
        warnings.warn("\n".join(shown), EpijaxWarning, stacklevel=3)


def _levels(quantiles: Any) -> tuple[float, ...]:
    if quantiles is None:
        return HUB_QUANTILES
    try:
        levels = np.unique(np.array(quantiles if np.isscalar(quantiles) else [*quantiles], float))
    except (TypeError, ValueError):
        levels = np.array([np.nan])
    if not ((levels > 0) & (levels < 1)).all():
        raise InputError(
            f"quantiles must be numbers between 0 and 1, as [0.1, 0.5, 0.9]; got {quantiles!r}."
        )
    return tuple(levels.tolist())
