"""Each region's forecast: the members that its data allow, combined, and what to know of it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from epijax.data import Counts, RegionCounts
from epijax.data.faults import fault_in
from epijax.data.region import DAY
from epijax.data.text import quote
from epijax.errors import InputError
from epijax.fitting.batch import prepared
from epijax.fitting.problem import seeded
from epijax.forecasts.archives import Archive, ended_by
from epijax.forecasts.beds import beds_in_use
from epijax.forecasts.depletion import susceptible_in
from epijax.forecasts.ensemble import combine
from epijax.forecasts.members.curve import coming_reports
from epijax.forecasts.members.history import History, history_of, without
from epijax.forecasts.members.learned import LEAST_HORIZONS, SEASONS, Learned, learn
from epijax.forecasts.members.onward import PATHS
from epijax.forecasts.members.recent_fits import RECENT_DAYS, Fitter, roughness
from epijax.forecasts.peaks import Peak, peak_of
from epijax.forecasts.units import as_sums, denominators, in_own_unit, is_proportional
from epijax.forecasts.weeks import STALE_DAYS, so_far
from epijax.model import Model
from epijax.progress import Report
from epijax.results import Fit, RegionFit
from epijax.results.settings import Settings

# Where there is history. It is alone in foreseeing a turn, so it is not judged by the others.
_SEASONS_WEIGHT = 2 / 3


class Request(NamedTuple):
    weeks: int = 4
    pool: bool = True
    archives: Sequence[Archive] = ()
    #: Whether paths go on to the end of the season; or that season's first and last week's end.
    season: bool | tuple[np.datetime64, np.datetime64] = False
    #: The option that gives the share of infections that are counted, and its value.
    scale: tuple[str, float] | None = None
    #: Of a fit's regions, counts that go further back than those fitted.
    longer: Mapping[str, RegionCounts] = {}

    @property
    def ensemble_weeks(self) -> int:
        """Asking for fewer weeks changes no peak."""
        return max(self.weeks, LEAST_HORIZONS * bool(self.season))


class Outlook(NamedTuple):
    """A region's forecast, if it has one, in the signal's own unit and in a random order."""

    counts: RegionCounts
    paths: Float[np.ndarray, "draw week"] | None
    note: str = ""
    weights: Mapping[str, float] = {}
    warnings: tuple[str, ...] = ()
    #: Where admissions have a stay: each path's beds in use on each week's last day.
    beds: Float[np.ndarray, "draw week"] | None = None
    peak: Peak | None = None

    @property
    def region(self) -> str:
        return self.counts.name


class Outlooks(NamedTuple):
    regions: list[Outlook]
    #: A sentence that names the members and their weights, or says why there is only one.
    method: str

    @property
    def notes(self) -> list[str]:
        return [f"{one.region}: {one.note}" for one in self.regions if one.note]


def quantiles_of(
    paths: Float[np.ndarray, "draw week"], levels: Sequence[float]
) -> Float[np.ndarray, "week level"]:
    return np.quantile(paths, levels, axis=0, method="inverted_cdf").T.astype(float)


def from_counts(
    counts: Counts,
    regions: str | Iterable[str] | None,
    origin: np.datetime64,
    request: Request,
    fitter: Fitter,
    progress: Report | None,
) -> Outlooks:
    """Fit each chosen region's last weeks. All regions teach the learned members."""
    settings, names = fitter.settings, counts.select(regions).regions
    histories = _histories(prepared(counts, settings), settings)
    learned = _learned(histories, origin, request, settings)
    fits = fitter.fits({name: histories[name].counts for name in names}, learned.regions, progress)
    found = _outlooks(fits, histories, learned, origin, request, settings)
    return found._replace(method=f"{found.method} {roughness(fits)}".strip())


def from_fit(
    fit: Fit, regions: str | Iterable[str] | None, origin: np.datetime64, request: Request
) -> Outlooks:
    names = [regions] if isinstance(regions, str) else fit if regions is None else regions
    chosen = (fit[name] for name in dict.fromkeys(fit[name].name for name in names))
    counts = {name: request.longer.get(name) or fit[name].counts for name in fit}
    histories = _histories(counts, fit.settings)
    learned = _learned(histories, origin, request, fit.settings)
    return _outlooks(chosen, histories, learned, origin, request, fit.settings)


def _histories(counts: Mapping[str, RegionCounts], settings: Settings) -> dict[str, History]:
    def as_modelled(one: RegionCounts) -> RegionCounts:
        signal = settings.model and settings.model.signals.get(one.signal)
        if signal and signal.stay and len(one.last) and not one.kind.is_level:
            raise InputError(
                f"In the model {quote(one.signal)} has a stay, but it was read as new events, "
                "which a forecast adds up by week. Read it with kind='stock'."
            )
        # A model that was given whole may leave a denominator unused.
        return replace(one, per=None) if signal and not signal.per and is_proportional(one) else one

    return {
        name: history_of(without(as_modelled(one), settings.exclude), settings.holidays)
        for name, one in counts.items()
    }


def _learned(
    histories: dict[str, History], origin: np.datetime64, request: Request, settings: Settings
) -> Learned:
    if not request.pool:
        return Learned(why_not="each region is kept to itself")
    sound = {name: one for name, one in histories.items() if not fault_in(one.counts)}
    (archives, notes), season = ended_by(request.archives, origin), bool(request.season)
    learned = learn(sound, origin, request.ensemble_weeks, settings.seed, archives, season=season)
    if season and learned.seasons is None:
        raise InputError(
            f"The rest of the season is forecast from past ones, and up to {origin} the data have "
            "no whole year of daily or weekly reports before the last weeks. Give --history."
        )
    return learned._replace(notes=(*notes, *(learned.seasons.notes if learned.seasons else ())))


def _outlooks(
    fits: Iterable[RegionFit],
    histories: dict[str, History],
    learned: Learned,
    origin: np.datetime64,
    request: Request,
    settings: Settings,
) -> Outlooks:
    found, seed = [], settings.seed
    for fit in fits:
        history = histories[fit.name]
        one = _outlook(fit, history, learned, origin, request, seed)
        model = settings.model_for(list(history.counts.signals))
        found.append(_with_beds(one, history, model, origin, seed))
    weights = [one.weights for one in found if one.weights]
    if not learned.members or not weights:
        reason = f", as {learned.why_not}" if learned.why_not else ""
        method = f"The forecast falls back on one member, the fitted curve (weight 1){reason}."
        return Outlooks(found, " ".join([method, *learned.notes]) if weights else "")
    shares = ", ".join(
        f"{name} {np.mean([one.get(name, 0) for one in weights]):.2f}"
        for name in ("curve", *learned.members)
    )
    method = f"The ensemble's members, with their mean weights: {shares}."
    return Outlooks(found, " ".join([method, *learned.notes]))


def _outlook(
    fit: RegionFit,
    history: History,
    learned: Learned,
    origin: np.datetime64,
    request: Request,
    seed: int,
) -> Outlook:
    counts, weeks = history.counts, request.ensemble_weeks
    if fault := fault_in(counts):
        return Outlook(counts, None, f"No forecast. {fault}")
    sums = as_sums(counts)
    if len(sums.last) and origin - sums.last[-1] > STALE_DAYS * DAY:
        return Outlook(counts, None, f"No forecast: its reports stop on {sums.last[-1]}.")
    members, lack = {}, " ".join(fit.notes[:1])
    people, endless = susceptible_in(
        counts, request.scale, fit.generation_interval if fit.fitted else None
    )
    if fit.fitted:
        curve = coming_reports(fit, history, origin, weeks, seed, people)
        members = {"curve": curve} if np.isfinite(curve).all() else {}
        lack = "Its curve does not stay finite."
    members |= learned.paths(sums, origin, weeks, PATHS, seed)
    if not members:
        return Outlook(counts, None, f"No forecast. {lack}")
    fixed = (
        _SEASONS_WEIGHT if request.archives and SEASONS in members and len(members) > 1 else None
    )
    paths, weights = combine(np.array(list(members.values())) / history.unit, fixed)
    paths, longer, season = paths * history.unit, None, request.season
    if season and learned.seasons:
        season = season if isinstance(season, tuple) else learned.seasons.around(origin + 7 * DAY)
        until = int((season[1] - origin) // (7 * DAY))
        longer = learned.continued(counts.name, paths, origin, until, seed)
    paths = paths if longer is None else longer
    paths = people.capped(paths, so_far(counts, origin)) if people else paths
    causes = {
        "people run out": people,
        "like weeks of past seasons led to a fall": SEASONS in members,
    }
    turn = _turn(fit, history, paths[:, :weeks], [cause for cause in causes if causes[cause]])
    paths, bent = in_own_unit(paths, counts)
    paths, peak = seeded(seed, counts.count).permutation(paths), None
    if longer is not None and learned.seasons and isinstance(season, tuple):
        peak = peak_of(counts, paths, origin, season, learned.seasons, learned.regions[fit.name][0])
    warnings = [f"{flag.text} [{flag.code}]" for flag in fit._flags if flag.code]
    notes = {
        f"It has no curve, so the learned members forecast it alone. {lack}": (
            "curve" not in members
        ),
        "Its curve forecasts it alone, as its last weeks lack ordinary reports.": (
            bool(learned.members) and list(members) == ["curve"]
        ),
        f"Its last report is on {sums.last[-1]}, and the forecast runs on from there.": (
            origin - sums.last[-1] >= 7 * DAY
        ),
        "Zeros that the values beside them rule out are taken as no report.": (
            np.setdiff1d(counts.last, sums.last) > origin - RECENT_DAYS * DAY
        ).any(),
        f"The forecast holds {counts.per} at the last week's mean, "
        f"{denominators(counts, counts.last)[1]:,.6g}.": is_proportional(counts),
        "It has no rest of the season, as its last weeks lack ordinary reports.": (
            bool(season) and peak is None
        ),
        "Some of the season's weeks have no report, and cannot be its peak.": bool(
            peak and peak.has_gaps
        ),
        **{text: bool(text) for text in (bent, endless, turn)},
    }
    return Outlook(
        counts,
        paths,
        " ".join([*warnings, *(text for text in notes if notes[text])]),
        dict(zip(members, weights.tolist(), strict=True)),
        fit.warnings,
        peak=peak,
    )


def _turn(fit: RegionFit, history: History, paths: np.ndarray, causes: list[str]) -> str:
    """Why the last week is forecast below the latest or the next, if the trend says growing."""
    past, medians = history.weeks(), np.median(paths, axis=0)
    falls = past is not None and medians[-1] < max(past.weekly[-1] * past.unit, medians[0])
    if not (falls and fit.fitted and fit.row()["trend"] == "growing"):
        return ""
    why = ", and ".join(causes) or "growth tends to fade, and high counts to come down"
    return f"It is growing now, and yet its forecast falls, as {why}."


def _with_beds(
    one: Outlook, history: History, model: Model, origin: np.datetime64, seed: int
) -> Outlook:
    stays = {name: signal.beds for name, signal in model.signals.items() if signal.beds}
    if one.paths is None or not stays:
        return one
    beds = None
    note = f"Beds in use are forecast only if the first signal is {next(iter(stays))}."
    if stay := stays.get(one.counts.signal):
        rng = seeded(seed, one.counts.count, 1)
        beds, note = beds_in_use(history, one.paths, stay, origin, rng)
    return one._replace(beds=beds, note=f"{one.note} {note}".strip())
