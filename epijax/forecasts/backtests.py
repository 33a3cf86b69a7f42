"""Forecasts from past origins, scored against what was then reported."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal, overload

import numpy as np
import pandas as pd

from epijax.checks import check_choice
from epijax.data import Counts, RegionCounts, as_counts
from epijax.data.counts import parse_day
from epijax.data.frames import stacked
from epijax.data.region import DAY
from epijax.errors import InputError, worded
from epijax.fitting.keywords import led_by
from epijax.forecasts.members.history import without
from epijax.forecasts.members.recent_fits import Fitter
from epijax.forecasts.outlooks import Request, from_counts, quantiles_of
from epijax.forecasts.quantile_table import COLUMNS, checked_request, hub_table, warn_of
from epijax.forecasts.revisions import Revisions, run_revisions
from epijax.forecasts.scores import HUB_QUANTILES, baseline, covered, weighted_interval_score
from epijax.forecasts.season_scores import CHANGE_COLUMNS, PEAK_COLUMNS, change_scores, peak_scores
from epijax.forecasts.units import whole_region
from epijax.forecasts.weeks import last_saturday, saturdays, weekly_counts, weekly_history
from epijax.progress import Report, in_stages, reporter
from epijax.results import Fit

SCORE_COLUMNS = (
    *("region", "origin", "horizon", "observed"),
    *("wis", "baseline_wis", "covered_50", "covered_95"),
)
_SCALED_UP = (
    "Reports that lack sites are scaled up to the whole region, also to score them. The sites' "
    "weights come from the whole file."
)


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """`scores` has a row per region, origin and horizon; `forecasts` holds their quantiles."""

    scores: pd.DataFrame
    forecasts: pd.DataFrame
    #: Each origin's members and weights; then what was left out or is in doubt, by region.
    notes: tuple[str, ...] = ()
    simulated: bool = False
    #: With `season`, a row per region, origin and target, once that season is over.
    peaks: pd.DataFrame = field(default_factory=pd.DataFrame)
    #: Of admissions with a population: FluSight's categories of change, by horizon.
    changes: pd.DataFrame = field(default_factory=pd.DataFrame)

    def summary(self, by: str | None = None) -> pd.DataFrame:
        """Mean scores over all forecasts, or by "horizon", "origin" or "region".

        `relative_wis` is the ratio of the mean WIS to the baseline's: under 1 beats it.
        """
        if by is not None:
            check_choice("by", by, ("horizon", "origin", "region"))
        groups = self.scores.groupby(by or np.zeros(len(self.scores)))
        table = groups[list(SCORE_COLUMNS[4:])].mean()
        table.insert(0, "forecasts", groups.size())
        table.insert(3, "relative_wis", table["wis"] / table["baseline_wis"])
        return table.reset_index(drop=by is None)

    def __repr__(self) -> str:
        data = " of simulated data" * self.simulated
        return f"<Backtest: {len(self.scores):,} scored forecasts{data}>"


@overload
def backtest(
    counts: Any, origins: Any, weeks: int = ..., *, revisions: Literal[True], **settings: Any
) -> Revisions: ...


@overload
def backtest(counts: Any, origins: Any, weeks: int = ..., **settings: Any) -> Backtest: ...


def backtest(
    counts: Any,
    origins: Any,
    weeks: int = 4,
    *,
    regions: str | Iterable[str] | None = None,
    pool: bool = True,
    progress: Report | bool | None = None,
    revisions: bool = False,
    history: Any = None,
    season: bool = False,
    ascertainment: float | None = None,
    fatality_rate: float | None = None,
    **settings: Any,
) -> Backtest | Revisions:
    """Forecast from each origin, the last day whose data is used, and score the forecasts.

    Each is what `forecast` makes of the counts as they were known on its origin, with the same
    keywords and `settings`. Horizon 1 is the week after the last Saturday by
    then. Where the counts have versions, it is scored against the last.

    With `revisions`, Rt is scored in place of forecasts: as `fit` would have given it on each
    origin, against its estimate for the same dates 70 days later.
    """
    if isinstance(counts, Fit):
        raise InputError("backtest fits each origin anew, so give it the counts, not a Fit.")
    request = checked_request(weeks, pool, settings, history, season, ascertainment, fatality_rate)
    with reporter(progress, "Fitting") as report:
        if revisions:
            require_no_forecast(request)
            found = run_revisions(
                as_counts(counts), origin_days(origins), regions, report, settings
            )
            warn_of(found.notes, "notes", "No estimate could be scored." * found.scores.empty)
            return found
        result, flagged = run_backtest(counts, origins, request, regions, report, settings)
    warn_of(flagged, "notes", "No forecast could be scored." * result.scores.empty)
    return result


def require_no_forecast(request: Request) -> None:
    if request.archives or request.season or request.scale:
        raise InputError(
            "--revisions scores Rt, and no forecast. Drop --history, --season, --ascertainment and "
            "--fatality-rate."
        )


def run_backtest(
    counts: Any,
    origins: Any,
    request: Request,
    regions: str | Iterable[str] | None,
    progress: Report | None,
    settings: dict[str, Any],
) -> tuple[Backtest, list[str]]:
    """As `backtest`, with the notes to warn of. It is empty if nothing could be scored."""
    weeks, counts = request.weeks, as_counts(counts)
    chosen = counts.select(regions)
    days = _checked_origins(origins, chosen)
    fitter = Fitter.of(counts, settings)
    counts = led_by(counts, fitter.settings.model)
    scores, forecasts, peaks, changes, methods, notes = [], [], [], [], [], []
    for index, day in enumerate(days):
        advance, origin = in_stages(progress, days, index), last_saturday(day)
        # Nothing dated or published after that day goes any further than this line.
        known = counts.as_of(day)
        found = from_counts(known, chosen.regions, origin, request, fitter, advance)
        forecasts.append(hub_table(found.regions, origin))
        methods += [f"{day}: {found.method}"] * bool(found.method)
        for one in found.regions:
            name, note = one.region, one.note
            if one.paths is not None:
                # As read, their completeness is that of absent sites, and not of late reports.
                then, read = (without(x[name], fitter.settings.exclude) for x in (known, counts))
                then, final = whole_region(then), whole_region(read)
                naive = baseline(weekly_history(then, origin)[1], weeks)
                scores.append(_score(one.paths[:, :weeks], naive, final, origin))
                peaks.append(one.peak and peak_scores(one.peak, final, origin))
                changes.append(change_scores(one.paths, naive, then, final, origin))
                for table in (x for x in (scores[-1], peaks[-1], changes[-1]) if x is not None):
                    table["origin"] = pd.Timestamp(day)
                if read.completeness and (read.completeness.share < 1).any():
                    note = f"{note} {_SCALED_UP}".lstrip()
                if unscored := weeks - len(scores[-1]):
                    reason = "Weeks not scored, as they or the weeks before lack reports"
                    note = f"{note} {reason}: {unscored}.".lstrip()
            if note:
                notes.append(f"{name}, {day}: {note}")
    more = (
        stacked([table for table in found if table is not None], columns)
        for found, columns in ((peaks, PEAK_COLUMNS), (changes, CHANGE_COLUMNS))
    )
    if request.season and all(table is None for table in peaks):
        methods.append("No peak is scored, as the data hold no origin's whole season.")
    tables = stacked(scores, SCORE_COLUMNS), stacked(forecasts, COLUMNS)
    said = tuple(map(worded, [*methods, *notes]))
    return Backtest(*tables, said, counts.simulated, *more), notes


def _score(
    paths: np.ndarray, naive: np.ndarray, final: RegionCounts, origin: np.datetime64
) -> pd.DataFrame:
    horizons, quantiles = np.arange(1, len(naive) + 1), quantiles_of(paths, HUB_QUANTILES)
    observed = weekly_counts(final, saturdays(origin, horizons))
    values = (
        *(final.name, pd.Timestamp(origin), horizons, observed),
        *(weighted_interval_score(observed, each) for each in (quantiles, naive)),
        *(covered(observed, quantiles, percent) for percent in (50, 95)),
    )
    return pd.DataFrame(dict(zip(SCORE_COLUMNS, values, strict=True))).dropna()


def origin_days(origins: Any) -> list[np.datetime64]:
    several = isinstance(origins, Iterable) and not isinstance(origins, str)
    given = (parse_day(origin, "origin") for origin in (origins if several else [origins]))
    days = sorted({day for day in given if day is not None})
    if not days:
        raise InputError("Give at least one origin: the last day whose data is used.")
    return days


def _checked_origins(origins: Any, counts: Counts) -> list[np.datetime64]:
    days = origin_days(origins)
    reported = [one for one in counts.values() if len(one.last)]
    if not reported:
        raise InputError("There are no reports to forecast from.")
    first, last = min(one.last[0] for one in reported), max(one.last[-1] for one in reported)
    published = [one.versions.published for one in reported if one.versions]
    first = max(first, min((each[0] for each in published if len(each)), default=first))
    for day, later in itertools.pairwise(days):
        if last_saturday(day) == last_saturday(later):
            raise InputError(f"The origins {day} and {later} forecast the same weeks. Keep one.")
    for day in days:
        if day < first or last_saturday(day) > last - 7 * DAY:
            raise InputError(
                f"The origin {day} needs reports before it and a week of them after it, and the "
                f"data{' as it was known' * bool(published)} runs from {first} to {last}. "
                "Choose another origin."
            )
    return days
