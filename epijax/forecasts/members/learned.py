"""The members that learn from all regions and past waves, afresh for each forecast."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from epijax.data import RegionCounts
from epijax.data.region import DAY
from epijax.fitting.problem import seeded
from epijax.forecasts.archives import Archive
from epijax.forecasts.members import learners
from epijax.forecasts.members.examples import ONSET, Panel, examples
from epijax.forecasts.members.history import History, Weeks
from epijax.forecasts.members.seasons import YEAR_WEEKS, Seasons, seasons_of
from epijax.forecasts.weeks import STALE_DAYS, so_far, still_due

_WEEK = 7 * DAY
SEASONS = "past seasons"
_LEAST_EXAMPLES, _LEAST_WEEKS = 200, 26
# Always learned, so that asking for fewer weeks changes none of them.
LEAST_HORIZONS = 4


class Learned(NamedTuple):
    """The members by name; if there are none, `why_not` ends the sentence "..., as"."""

    members: Mapping[str, learners.Learner | Seasons] = {}
    #: The row and the past of each region that they can forecast.
    regions: Mapping[str, tuple[int, Weeks]] = {}
    why_not: str = ""
    seasons: Seasons | None = None
    #: On the history and the seasons.
    notes: tuple[str, ...] = ()

    def paths(
        self, counts: RegionCounts, origin: np.datetime64, weeks: int, draws: int, seed: int
    ) -> dict[str, Float[np.ndarray, "draw week"]]:
        """Each member's draws of what will have been reported in the weeks after `origin`.

        A level's `counts` are its sums over days, and so are the draws.
        """
        if counts.name not in self.regions:
            return {}
        row, past = self.regions[counts.name]
        rng = seeded(seed, counts.count)
        return {
            name: _by_saturday(member.paths(row, draws, rng), past, counts, origin, weeks, rng)
            for name, member in self.members.items()
        }

    def continued(
        self, name: str, sums: np.ndarray, origin: np.datetime64, weeks: int, seed: int
    ) -> Float[np.ndarray, "draw week"] | None:
        """These paths, on to `weeks` after `origin`; or None, if past seasons cannot tell."""
        if self.seasons is None or name not in self.regions:
            return None
        (row, past), have = self.regions[name], sums.shape[1]
        ahead = max(round((origin - past.end) / _WEEK) + have, 1)
        last, rng = sums[:, -1] / past.unit, seeded(seed, sums[:, -1])
        more = self.seasons.continued(row, last, ahead, max(weeks - have, 0), rng)
        return np.c_[sums, more * past.unit]


def learn(
    histories: Mapping[str, History],
    origin: np.datetime64,
    weeks: int,
    seed: int,
    archives: Sequence[Archive] = (),
    *,
    season: bool = False,
) -> Learned:
    """Train on the ordinary weeks of every signal of every region, and on any `archives`.

    If there are none, the data's own past serves: for the rest of the `season`, and where there
    are too few regions to learn across.
    """
    found = {name: histories[name].weeks() for name in sorted(histories)}
    pasts = {name: one for name, one in found.items() if one and not histories[name].stopped}
    few = "fewer than two regions have daily or weekly reports" * (len(pasts) < 2)
    why_not = "there is only one region" if len(histories) < 2 else few
    if not pasts:
        return Learned(why_not=why_not)
    ends = np.array([one.end for one in pasts.values()])
    behind = np.rint((ends.max() - ends) / _WEEK).astype(int)
    length = max(len(one.weekly) + lag for one, lag in zip(pasts.values(), behind, strict=True))
    signals = [_panel(list(pasts.values()), behind, length)]
    others = [
        {
            one.counts.signal: one.weeks(past.end)
            for one in histories[name].others
            if not one.stopped
        }
        for name, past in pasts.items()
    ]
    for signal in dict.fromkeys(signal for own in others for signal in own):
        signals.append(_panel([own.get(signal) for own in others], behind, length))
    now = length - 1 - behind
    late = min(max((origin - np.sort(ends)[len(ends) // 2]) // _WEEK, 0), STALE_DAYS // 7)
    horizons, seasons = max(weeks + int(late), LEAST_HORIZONS), None
    members: dict[str, learners.Learner | Seasons] = {}
    if not why_not:
        members, why_not = _from_regions(signals, ends.max(), now, horizons, seed)
    has_year = np.isfinite(signals[0]).sum(axis=1).max() > YEAR_WEEKS + horizons
    if archives or (has_year and (season or not members)):
        own = Archive("the data", signals[0], ends.max())
        seasons = seasons_of(own, now, archives, horizons, seed)
        members |= {SEASONS: seasons} if archives or not members else {}
    current = {
        name: (row, past)
        for row, (name, past) in enumerate(pasts.items())
        if origin - past.end <= STALE_DAYS * DAY
        and np.isfinite(past.weekly[-1])
        and np.nansum(past.weekly) >= ONSET
    }
    return Learned(members, current if members or seasons else {}, why_not, seasons)


def _from_regions(
    signals: list[Panel], last: np.datetime64, now: np.ndarray, horizons: int, seed: int
) -> tuple[dict[str, learners.Learner | Seasons], str]:
    """The members that learn across regions, or why there are none."""
    roots = examples(signals, last, horizons)
    dates = len(np.unique(roots.known[1]))
    if dates < _LEAST_WEEKS or len(roots.known[1]) < _LEAST_EXAMPLES:
        return {}, (
            f"the history is short: learning takes {_LEAST_EXAMPLES} past forecasts over "
            f"{_LEAST_WEEKS} weeks, and it allows {len(roots.known[1]):,} over {dates}"
        )
    guess = learners.trend(roots)
    # Trees that start from no change cannot carry a rise past anything that they have seen.
    flat = guess._replace(change=np.zeros_like(guess.change))
    inputs = (roots.momentum, roots.state)
    members: dict[str, learners.Learner | Seasons] = {
        "trees": learners.trees(roots, now, flat, *inputs, seed=seed),
    }
    if dates >= YEAR_WEEKS:
        members["seasonal trees"] = learners.trees(
            roots, now, guess, *inputs, roots.season, seed=seed
        )
    return members, ""


def _panel(pasts: list[Weeks | None], behind: np.ndarray, length: int) -> Panel:
    panel = np.full((len(pasts), length), np.nan)
    for row, past, end in zip(panel, pasts, length - behind, strict=True):
        if past is not None:
            weekly = past.weekly[-end:]
            row[end - len(weekly) : end] = weekly
    return panel


def _by_saturday(
    paths: Float[np.ndarray, "draw horizon"],
    past: Weeks,
    counts: RegionCounts,
    origin: np.datetime64,
    weeks: int,
    rng: np.random.Generator,
) -> Float[np.ndarray, "draw week"]:
    """From weeks that follow the region's last report to weeks that end on Saturday."""
    days: np.ndarray = np.arange(min(past.end, origin), origin + weeks * _WEEK, DAY) + DAY
    ahead = (days - past.end) // DAY
    # A region that is behind the others takes further steps like its last one.
    for _ in range(math.ceil(ahead[-1] / 7) - paths.shape[1]):
        step = np.log((paths[:, -1] + 1) / (paths[:, -2] + 1))
        paths = np.c_[paths, paths[:, -1] * np.exp(rng.permutation(step - np.median(step)))]
    paths = np.c_[np.full(len(paths), past.weekly[-1]), paths]
    paths *= past.unit * np.exp(past.log_sd * rng.normal(size=(len(paths), 1)))
    daily = paths[:, np.maximum((ahead + 6) // 7, 0)] * past.weekdays[(ahead - 1) % 7]
    caught_up = rng.uniform(size=len(paths))
    daily *= still_due(counts, days, daily.mean(axis=0), past.end, origin, caught_up)
    totals = daily @ (np.maximum((days - origin - DAY) // _WEEK, 0)[:, None] == np.arange(weeks))
    totals[:, 0] += so_far(counts, origin)
    return np.maximum(totals, 0)
