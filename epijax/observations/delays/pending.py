"""What is still to come of a signal's last counts, and how far off that may be."""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Bool, Float

from epijax.observations.delays.ladder import nearness
from epijax.observations.delays.triangle import Cells, Grid

ByAge: TypeAlias = Float[np.ndarray, " age"]

_ERRORS_HALF_LIFE = 45.0
_AGE_WIDTH = 0.3
#: With this many past nowcasts, their errors count as much as the variance assumed beforehand.
_PRIOR_NOWCASTS = 6.0
#: The shape of the variance: counting noise, and this relative error. Past errors give its size.
_RELATIVE = 0.2
_MOST_ERROR = 0.25
_LEAST_RELATIVE = 0.03


class Record(NamedTuple):
    """The nowcasts of past periods: how far off each has proved so far.

    `due` is the gross change that was expected by today, and `whole` that expected in all.
    """

    error: Cells
    due: Cells
    whole: Cells
    level: Cells
    counted: Bool[np.ndarray, " period"]


@dataclass(frozen=True, eq=False)
class Pending:
    """By age on `grid`: the share that is in, and the counts still to be added and removed.

    `delay_error` is the relative error of the delay and `level_error` that of each span's level,
    as far as they can be told without a `record`. `unseen` days follow the last span.
    """

    grid: Grid
    share: ByAge
    changing: ByAge
    added: ByAge
    removed: ByAge
    level_error: ByAge
    delay_error: float
    record: Record | None = None
    unseen: int = 0

    def variance(self, window: int) -> ByAge:
        """Of the change still to come in the sum of `window` spans, by the age of the newest."""
        gross = self.added + self.removed
        size = summed(gross, window)
        assumed = (
            size + (self.delay_error * size) ** 2 + summed(gross * self.level_error, window) ** 2
        )
        if self.record is None:
            return assumed
        error, due, whole, level = (summed(x, window) for x in self.record[:4])
        # One restatement of a small count would otherwise widen the bands for months.
        error = np.minimum(abs(error), 3 * due + _MOST_ERROR * level + 10)
        back = np.arange(len(error))[::-1, None] * self.grid.unit
        # A nowcast counts as far as it has been put to the test.
        weight = 0.5 ** (back / _ERRORS_HALF_LIFE) * self.record.counted[:, None]
        weight = weight * due / np.maximum(whole, 1e-9)
        # Sums on a common scale: a mean of ratios would be ruled by the few that expected nothing.
        scaled = weight / (level + 5) ** 1.5
        near = nearness(len(size), _AGE_WIDTH, shift=1)
        squares, usual = (scaled * error**2).sum(axis=0), (scaled * _shape(due)).sum(axis=0)
        measured = _shape(size) * (squares @ near) / np.maximum(usual @ near, 1e-300)
        tested = weight.sum(axis=0) @ near / near.sum(axis=0)
        trust = tested**2 / (tested**2 + _PRIOR_NOWCASTS**2)
        return np.maximum(trust * measured + (1 - trust) * assumed, size)

    def spread(self) -> ByAge:
        """The standard deviation of the log of `share`: the error that a week's spans share."""
        if self.record is None:
            return self.delay_error * self.changing
        window = max(round(7 / self.grid.unit), 1)
        gross = self.added + self.removed
        # Counting noise, in what is to come and in what is in, is the likelihood's own.
        of_level = np.minimum(gross * self.changing / self.share, (gross * self.level_error) ** 2)
        rest = np.maximum(self.variance(window) - summed(gross + of_level, window), 0)
        relative = np.sqrt(rest) / np.maximum(summed(gross, window), 1e-9)
        return np.minimum(np.maximum(relative, _LEAST_RELATIVE) * self.changing, 1.0)


def summed(cells: Float[np.ndarray, "*period age"], window: int) -> np.ndarray:
    """Each age with the `window - 1` older ones."""
    ages = np.arange(cells.shape[-1])
    return cells @ ((ages[:, None] >= ages) & (ages[:, None] < ages + window))


def _shape(size: np.ndarray) -> np.ndarray:
    return size + (_RELATIVE * size) ** 2
