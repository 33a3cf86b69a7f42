"""One region to fit, with all that it takes from its group: a lane needs nothing else."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float

from epijax.data import RegionCounts
from epijax.model import Model
from epijax.sampling.diagnostics import Diagnostics

# `borrowed` is the share of a change in the others' growth over these days that a member follows.
_RECENT_DAYS = 28


@dataclass(frozen=True, eq=False)
class Borrowing:
    #: The first and last day of the group's curve, if it has one, counted from 1970-01-01.
    window: tuple[int, int] | None
    #: Draws of what the group shares, less their mean, about which the member is fitted.
    errors: Float[np.ndarray, "draw shared"]
    #: How the member's parameters move with those.
    response: Float[np.ndarray, "size shared"]
    #: How its curve moves with the other members', and the day of each coefficient.
    following: Float[np.ndarray, "coefficient coefficient"]
    knots: Float[np.ndarray, " coefficient"]
    #: The days on which the group has enough counts to support an Rt.
    supported: Bool[np.ndarray, " day"] | None
    #: Of the draws of what the group shares.
    diagnostics: Diagnostics
    start: Float[np.ndarray, " size"] | None
    #: The group's own parameters, in the order of the `errors`.
    effects: Float[np.ndarray, "draw covariate"] | None = None

    def carried(self, z: Float[np.ndarray, "chain draw size"]) -> np.ndarray:
        """The member's draws, each moved as one of the group's draws would move it."""
        return z + np.resize(self.errors @ self.response.T, z.shape)

    def share(self, today: int) -> float:
        if self.window is None:
            return 0.0
        change = np.maximum(self.knots - today + _RECENT_DAYS, 0)
        slopes = np.gradient(self.following @ change, self.knots)
        return float(np.clip(np.interp(today, self.knots, slopes), 0, 1))


@dataclass(frozen=True, eq=False)
class Job:
    counts: RegionCounts
    model: Model
    group: str | None = None
    is_group: bool = False
    #: The digest of the other data that the fit depends on.
    depends_on: str = ""
    borrowing: Borrowing | None = None
    note: str = ""

    @property
    def name(self) -> str:
        return self.counts.name
