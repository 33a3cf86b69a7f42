"""What the learned members learn from: each past week of each region, and what followed it."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

Panel: TypeAlias = Float[np.ndarray, "region week"]
Inputs: TypeAlias = Float[np.ndarray, "region week input"]

_CHANGES, _COMMON_CHANGES = 4, 3
_NOISE_WEEKS, _LONGEST_GAP = 8, 3
# A region's weeks are examples from when it has this many counts in all.
ONSET = 25
# Bounds the time and memory that thousands of regions take.
_MOST_EXAMPLES = 20_000


class Scale(NamedTuple):
    """Counts over the region's mean so far, which puts regions on one footing without populations.

    Then a fourth root, with a cushion so that small counts do not make it wild.
    """

    mean: Float[np.ndarray, "..."]

    def of(self, counts: np.ndarray) -> np.ndarray:
        return ((counts + 1) / self.mean) ** 0.25

    def counts(self, values: np.ndarray) -> np.ndarray:
        return np.maximum(np.maximum(values, 0) ** 4 * self.mean - 1, 0)


class Examples(NamedTuple):
    """No input of a week depends on a later week, but to bridge a gap in the reports."""

    scale: Scale
    level: Panel
    #: The change in `level` from each week to each of those after it.
    outcome: Float[np.ndarray, "region week horizon"]
    #: Whether the region's epidemic had begun.
    begun: Bool[np.ndarray, "region week"]
    #: The regions and weeks to learn from.
    known: tuple[Int[np.ndarray, " example"], Int[np.ndarray, " example"]]
    #: The last changes of each signal, in the region and in all regions.
    momentum: Inputs
    #: Where the region stands: its level, its distance from its record, and longer changes.
    state: Inputs
    #: The time of year.
    season: Inputs
    #: What makes errors large: few counts, erratic reports, and fast change.
    volatility: Inputs
    size: Panel

    @property
    def spread_by_horizon(self) -> Float[np.ndarray, " horizon"]:
        """Dividing by this gives each horizon about the same say."""
        return np.sqrt(np.arange(self.outcome.shape[-1]) + 1)


def examples(signals: Sequence[Panel], last: np.datetime64, horizons: int) -> Examples:
    """From weekly counts, the main signal's first, whose last column ends on about `last`."""
    main, *others = map(_read, signals)
    momentum, state = [], []
    for one in (main, *others):
        # On a root's scale a change is in proportion to the level, so lend it the main signal's.
        ratio = np.clip(main.level / one.level, 0.3, 3)
        changes = [np.nan_to_num(change * ratio) for change in one.changes]
        common = [one.common(change) for change in changes[:_COMMON_CHANGES]]
        momentum += [*changes, *common]
        state += [changes[0] + changes[1], sum(changes), common[0] + common[1]]
        state += [common[0] - common[1], one.level, one.common(one.level), one.level - one.record]
    latest, previous = np.nan_to_num(main.changes[:2])
    size = np.log1p(np.nan_to_num(main.counts))
    noise = rolling_mean(np.abs(latest - previous), _NOISE_WEEKS)
    # Among few counts a change is mostly chance, and the trend of all regions is the better guide.
    chance = 1 / np.sqrt(np.exp(size) / 20 + 1)
    by_chance = [chance * latest, chance * previous, chance * main.common(latest)]
    year = (last.astype(int) - 7 * np.arange(size.shape[1])[::-1]) / 365.25 + np.zeros_like(size)
    root = main.scale.of(np.nan_to_num(main.counts))
    ahead = [main.scale.of(earlier(signals[0], -step - 1)) for step in range(horizons)]
    outcome = np.stack(ahead, axis=-1) - main.level[..., None]
    usable = np.isfinite(outcome).all(axis=-1) & np.isfinite(main.changes[0])
    begun = np.nancumsum(signals[0], axis=1) >= ONSET
    return Examples(
        main.scale,
        main.level,
        outcome,
        begun,
        _some_of(usable & begun),
        _stacked(*momentum, *by_chance),
        _stacked(*state, size, noise),
        _stacked(np.sin(2 * np.pi * year), np.cos(2 * np.pi * year)),
        _stacked(
            *(size, np.log(noise + 0.01), np.log(root + 0.1)),
            *(np.abs(main.common(latest + previous)), np.log(main.common(noise) + 0.01)),
        ),
        size,
    )


class _Signal(NamedTuple):
    counts: Panel
    scale: Scale
    level: Panel
    record: Panel
    #: From each of the last weeks to the next, the latest first.
    changes: list[Panel]

    def common(self, values: Panel) -> Panel:
        """Each week's mean over regions. Large ones count for more, but do not drown the rest."""
        weights = np.where(np.isfinite(self.level), np.sqrt(self.scale.mean), 0)
        total = np.nansum(weights * values, axis=0) / np.maximum(weights.sum(axis=0), 1)
        return np.broadcast_to(total, values.shape)


def _read(panel: Panel) -> _Signal:
    table, counts = pd.DataFrame(panel.T), bridged(panel)
    scale = Scale(table.expanding().mean().to_numpy().T + 1)
    past = [scale.of(earlier(counts, weeks)) for weeks in range(_CHANGES + 1)]
    record = scale.of(np.fmax.accumulate(earlier(counts, 1), axis=1))
    return _Signal(counts, scale, past[0], record, list(-np.diff(past, axis=0)))


def bridged(panel: Panel) -> Panel:
    return pd.DataFrame(panel.T).interpolate(limit=_LONGEST_GAP, limit_area="inside").to_numpy().T


def earlier(panel: Panel, weeks: int) -> Panel:
    return pd.DataFrame(panel.T).shift(weeks).to_numpy().T


def rolling_mean(panel: Panel, weeks: int) -> Panel:
    return pd.DataFrame(panel.T).rolling(weeks, min_periods=1).mean().to_numpy().T


def _stacked(*panels: Panel) -> Inputs:
    return np.nan_to_num(np.stack(panels, axis=-1, dtype=np.float32), copy=False)


def _some_of(usable: Bool[np.ndarray, "region week"]) -> tuple[np.ndarray, np.ndarray]:
    regions, weeks = np.nonzero(usable)
    kept = np.sort(np.random.default_rng(0).permutation(len(weeks))[:_MOST_EXAMPLES])
    return regions[kept], weeks[kept]
