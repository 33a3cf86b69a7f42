"""Each region's forecast: the members that its data allow, combined, and what to know of it."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from epijax.data import Counts, RegionCounts
from epijax.data.faults import fault_in
from epijax.data.region import DAY
from epijax.fitting.batch import prepared
from epijax.fitting.problem import seeded
from epijax.forecasts.ensemble import combine
from epijax.forecasts.members.curve import PATHS, coming_reports
from epijax.forecasts.members.history import History, history_of, without
from epijax.forecasts.members.learned import Learned, learn
from epijax.forecasts.members.recent_fits import Fitter
from epijax.forecasts.weeks import STALE_DAYS
from epijax.progress import Report
from epijax.results import Fit, RegionFit
from epijax.results.settings import Settings


class Outlook(NamedTuple):
    """A region's forecast, if it has one, as whole counts in a random order."""

    counts: RegionCounts
    paths: Float[np.ndarray, "draw week"] | None
    note: str = ""
    weights: Mapping[str, float] = {}
    warnings: tuple[str, ...] = ()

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
    weeks: int,
    pool: bool,
    fitter: Fitter,
    progress: Report | None,
) -> Outlooks:
    """Fit each chosen region's last weeks. All regions teach the learned members."""
    settings, names = fitter.settings, counts.select(regions).regions
    histories = _histories(prepared(counts, settings), settings)
    learned = _learned(histories, origin, weeks, pool, settings)
    fits = fitter.fits({name: histories[name].counts for name in names}, learned.regions, progress)
    return _outlooks(fits, histories, learned, origin, weeks, settings.seed)


def from_fit(
    fit: Fit, regions: str | Iterable[str] | None, origin: np.datetime64, weeks: int, pool: bool
) -> Outlooks:
    names = [regions] if isinstance(regions, str) else fit if regions is None else regions
    chosen = (fit[name] for name in dict.fromkeys(fit[name].name for name in names))
    histories = _histories({name: region.counts for name, region in fit.items()}, fit.settings)
    learned = _learned(histories, origin, weeks, pool, fit.settings)
    return _outlooks(chosen, histories, learned, origin, weeks, fit.settings.seed)


def _histories(counts: Mapping[str, RegionCounts], settings: Settings) -> dict[str, History]:
    return {
        name: history_of(without(one, settings.exclude), settings.holidays)
        for name, one in counts.items()
    }


def _learned(
    histories: dict[str, History], origin: np.datetime64, weeks: int, pool: bool, settings: Settings
) -> Learned:
    if not pool:
        return Learned(why_not="each region is kept to itself")
    sound = {name: one for name, one in histories.items() if not fault_in(one.counts)}
    return learn(sound, origin, weeks, settings.seed)


def _outlooks(
    fits: Iterable[RegionFit],
    histories: dict[str, History],
    learned: Learned,
    origin: np.datetime64,
    weeks: int,
    seed: int,
) -> Outlooks:
    found = [_outlook(fit, histories[fit.name], learned, origin, weeks, seed) for fit in fits]
    weights = [one.weights for one in found if one.weights]
    if not learned.members or not weights:
        reason = f", as {learned.why_not}" if learned.why_not else ""
        method = f"The forecast falls back on one member, the fitted curve (weight 1){reason}."
        return Outlooks(found, method if weights else "")
    shares = ", ".join(
        f"{name} {np.mean([one.get(name, 0) for one in weights]):.2f}"
        for name in ("curve", *learned.members)
    )
    return Outlooks(found, f"The ensemble's members, with their mean weights: {shares}.")


def _outlook(
    fit: RegionFit,
    history: History,
    learned: Learned,
    origin: np.datetime64,
    weeks: int,
    seed: int,
) -> Outlook:
    counts = history.counts
    if fault := fault_in(counts):
        return Outlook(counts, None, f"No forecast. {fault}")
    if len(counts.last) and origin - counts.last[-1] > STALE_DAYS * DAY:
        return Outlook(counts, None, f"No forecast: its reports stop on {counts.last[-1]}.")
    members, lack = {}, " ".join(fit.notes[:1])
    if fit.fitted:
        curve = coming_reports(fit, history, origin, weeks, seed)
        members = {"curve": curve} if np.isfinite(curve).all() else {}
        lack = "Its curve does not stay finite."
    members |= learned.paths(counts, origin, weeks, PATHS, seed)
    if not members:
        return Outlook(counts, None, f"No forecast. {lack}")
    paths, weights = combine(np.array(list(members.values())))
    warnings = [f"{flag.text} [{flag.code}]" for flag in fit._flags if flag.code]
    notes = {
        f"It has no curve, so the learned members forecast it alone. {lack}": (
            "curve" not in members
        ),
        "Its curve forecasts it alone, as its last weeks lack ordinary reports.": (
            bool(learned.members) and list(members) == ["curve"]
        ),
        f"Its last report is on {counts.last[-1]}, and the forecast runs on from there.": (
            origin - counts.last[-1] >= 7 * DAY
        ),
    }
    return Outlook(
        counts,
        seeded(seed, counts.count).permutation(np.rint(paths).astype(np.float32)),
        " ".join([*warnings, *(text for text in notes if notes[text])]),
        dict(zip(members, weights.tolist(), strict=True)),
        fit.warnings,
    )
