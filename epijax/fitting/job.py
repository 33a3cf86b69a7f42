"""One region to fit, with all that it takes from its group: a lane needs nothing else."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float

from epijax.curves import Spline
from epijax.curves.pooled import DeviationPrior
from epijax.data import RegionCounts

# `borrowed` is the share of a change in the others' growth over these days that a member follows.
_RECENT_DAYS = 28


@dataclass(frozen=True, eq=False)
class Borrowing:
    #: The group's first and last day, counted from 1970-01-01.
    window: tuple[int, int]
    prior: DeviationPrior
    #: Draws of the group's curve, less their mean, about which the member is fitted.
    errors: Float[np.ndarray, "draw coefficient"]
    #: How the member's coefficients move with the group's.
    response: Float[np.ndarray, "coefficient coefficient"]
    #: How the group's move with the other members'. It is less than wholly, by this one's weight.
    sway: Float[np.ndarray, "coefficient coefficient"]
    #: The days on which the group has enough counts to support an Rt.
    supported: Bool[np.ndarray, " day"]
    start: Float[np.ndarray, " size"] | None

    def carried(self, curves: Spline) -> Spline:
        """The member's draws, each moved as one draw of the group's curve would move it."""
        moves = np.resize(self.errors @ self.response.T, curves.coefficients.shape)
        return Spline(curves.coefficients + moves, curves.spacing)

    def share(self, today: int) -> float:
        centres = (np.arange(len(self.response)) - 2) * self.prior.spacing
        change = np.maximum(centres - today + _RECENT_DAYS, 0)
        slopes = np.gradient(self.response @ self.sway @ change, centres)
        return float(np.clip(np.interp(today, centres, slopes), 0, 1))


@dataclass(frozen=True, eq=False)
class Job:
    counts: RegionCounts
    group: str | None = None
    is_group: bool = False
    borrowing: Borrowing | None = None
    note: str = ""
