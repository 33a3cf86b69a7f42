"""With a population and a scale, people run out."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from epijax.compartments import SIR
from epijax.data import RegionCounts
from epijax.errors import InputError
from epijax.lags import Lag

# With fewer than this share left, the totals span waning immunity, or the scale is too small.
_FEWEST_LEFT = 0.05


class Susceptible(NamedTuple):
    #: The count that would be reported if all who are left were infected.
    left: float
    #: Of a gamma-distributed generation interval.
    mean: float
    shape: float

    def running_out(
        self, log: Float[np.ndarray, " draw"], growth: Float[np.ndarray, "draw day"]
    ) -> Float[np.ndarray, "draw day"]:
        """This `growth` from today's `log` count, once Rt falls in step with the susceptible."""

        def infected(log: np.ndarray, share: np.ndarray | float) -> np.ndarray:
            return np.minimum(np.exp(log) / (self.left * share), 1)

        # The growth that was seen is that of the infectious, less the fall in the susceptible.
        growth = growth + infected(log, 1.0)[:, None]
        share, decay = np.ones(len(log)), self.shape / self.mean
        for day in growth.T:
            fall = infected(log, share)
            share = np.maximum(share * np.exp(-fall), 1e-100)
            day -= fall + np.maximum(day + decay, 0) * (1 - share ** (1 / self.shape))
            log = log + day
        return growth

    def capped(self, paths: Float[np.ndarray, "draw week"], had: float) -> np.ndarray:
        """No path takes more than are left, besides what its first week has `had`."""
        return np.diff(np.minimum(paths.cumsum(axis=1), self.left + had), prepend=0)


def checked_scale(given: dict[str, Any]) -> tuple[str, float] | None:
    """The one that is given: its option, and its value."""
    given = {name: value for name, value in given.items() if value is not None}
    for name, value in given.items():
        if len(given) > 1 or not (isinstance(value, int | float) and 0 < value <= 1):
            raise InputError(
                f"Give --fatality-rate for deaths, or else --ascertainment, as one share above 0 "
                f"and at most 1; got {value!r}{' and another' * (len(given) > 1)}."
            )
        return name, float(value)
    return None


def susceptible_in(
    counts: RegionCounts, scale: tuple[str, float] | None, interval: Lag | None
) -> tuple[Susceptible | None, str]:
    """Or why nobody runs out, though a scale was given."""
    if scale is None:
        return None, ""
    needed = "--fatality-rate" if counts.signal == "deaths" else "--ascertainment"
    if counts.kind.is_level or scale[0] != needed:
        remedy = (
            "They are no new events, so leave it out" if counts.kind.is_level else f"Give {needed}"
        )
        raise InputError(
            f"{scale[0]} does not say how many the {counts.signal} stand for. {remedy}."
        )
    if not counts.population:
        return None, "It has no population, so nobody runs out."
    left = counts.population * scale[1] - counts.total
    if left < _FEWEST_LEFT * counts.population * scale[1]:
        return None, (
            f"By its total and {needed}, nearly all have been infected already, so that is not "
            "used and nobody runs out."
        )
    if interval is None:
        return Susceptible(left, 1 / float(SIR().recovery_rate), 1.0), ""
    mean = float(interval.mean)
    return Susceptible(left, mean, mean**2 / max(float(interval.sd) ** 2, 0.01)), ""
