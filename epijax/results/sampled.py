"""A region's posterior draws, with what they were fitted to."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import jax
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float
from scipy import special

from epijax.compilation import compiled, in_chunks
from epijax.compilation.calls import Procedure, run_here
from epijax.curves import Curve, Scaled
from epijax.curves.base import Shifted
from epijax.lags import Lag
from epijax.lags.renewal import stretched
from epijax.model.observer import Observer
from epijax.model.predictive import CHECK_DRAWS, Predictive, padded, predict
from epijax.model.signal import Reporting, Signal, in_few_lengths, signals_of
from epijax.observations.screened import Screened, padded_days
from epijax.results.flags import supported_days

T = TypeVar("T")
_CHUNK = 500


def thin(draws: T, most: int | None) -> T:
    """From chain x draw leaves to one axis of at most `most` evenly spaced draws."""

    def pick(leaf: np.ndarray) -> np.ndarray:
        flat = leaf.reshape(-1, *leaf.shape[2:])
        count = min(most or len(flat), len(flat))
        return flat[np.arange(count) * len(flat) // count]

    return jax.tree.map(pick, draws)


def lead_of(lag: Lag | None) -> int:
    return 0 if lag is None else round(float(lag.mean))


@compiled
def _values(curves: Curve, days: Float[Array, " day"]) -> Float[Array, "draw day"]:
    return jax.vmap(lambda curve: curve.incidence(days))(curves)


@dataclass(frozen=True, eq=False)
class Sampled:
    """Draws are chain x draw. Whatever is by signal has the main signal first."""

    observed: list[Screened]
    curve: Curve
    reportings: tuple[Reporting, ...]
    growth_today: Float[np.ndarray, "chain draw"]
    statistics: dict[str, np.ndarray]
    lags: dict[str, Lag]
    interval: Lag | None = None
    #: The papers' factor on the curve, or else by signal and day what the curve does not hold.
    level: float = 1.0
    set_aside: tuple[Float[np.ndarray, " day"], ...] = ()
    #: The days on which a member's group has enough counts to support an Rt.
    lent: Bool[np.ndarray, " day"] | None = None

    @property
    def observations(self) -> Screened:
        return self.observed[0]

    @property
    def leads(self) -> list[int]:
        return [lead_of(self.lags.get(one.signal)) for one in self.observed]

    @property
    def supported(self) -> Bool[np.ndarray, " day"]:
        own = supported_days(self.observed, self.leads)
        return own if self.lent is None else own | self.lent

    @cached_property
    def today(self) -> int:
        """The last day by which half of its infections have shown in some signal's reports."""
        if not self.lags:
            return self.observations.days - 1
        return max(
            0,
            *(
                int(
                    one.bounds[1][-1] - np.sum(np.cumsum(self.lags[one.signal].probabilities) < 0.5)
                )
                for one in self.observed
            ),
        )

    def predict(self, signal: int, draws: int | None = CHECK_DRAWS) -> Predictive:
        given = signals_of(self.observed, self.lags)[signal]
        return run_here(self.predicting(signal, given, draws))

    def predicting(
        self, signal: int, given: Signal, draws: int | None = CHECK_DRAWS
    ) -> Procedure[Predictive]:
        curves, reportings = thin((self.curve, self.reportings[signal]), draws)
        return predict(curves, reportings, given, self.observed[signal])

    def _log_factors(self, lag: Lag, stream: int) -> Float[np.ndarray, "chain draw"]:
        """The doubt of a mean that the data cannot settle, as even quantiles in a fixed order."""
        count = self.growth_today.size
        normal = special.ndtri((np.random.default_rng(stream).permutation(count) + 0.5) / count)
        spread = np.sqrt(np.log1p((lag.mean_sd / lag.mean) ** 2)) if lag.mean_sd else 0.0
        return (spread * normal - spread**2 / 2).reshape(self.growth_today.shape)

    def _extra_days(self) -> Float[np.ndarray, "chain draw"] | None:
        """How much longer than given the main lag is. It moves the infections, and nothing else."""
        lag = self.lags.get(self.observations.signal)
        return lag.mean * np.expm1(self._log_factors(lag, 1)) if lag and lag.mean_sd else None

    def curves(self, draws: int | None) -> Curve:
        curves, extra = padded(thin(self.curve, draws), self.observations), self._extra_days()
        count = len(jax.tree.leaves(curves)[0])
        moved = curves if extra is None else Shifted(curves, thin(extra, draws))
        return Scaled(moved, np.full(count, self.level))

    def observers(self, draws: int | None) -> Observer:
        last = self.observations.days - 1
        days = np.minimum(np.arange(padded_days(last + 1), dtype=float), last)
        zeros = np.zeros(thin(self.growth_today, draws).shape)
        extra = zeros if (given := self._extra_days()) is None else thin(given, draws)
        lags, shares = {}, {}
        for one, reporting in zip(self.observed, self.reportings, strict=True):
            drift, stretch = thin((reporting.drift, reporting.stretch), draws)
            ones = np.ones((len(zeros), len(days)))
            shares[one.signal] = ones if drift is None else in_chunks(_values, drift, _CHUNK, days)
            if lag := self.lags.get(one.signal):
                factor = np.exp(zeros if stretch is None else stretch) + extra / max(lag.mean, 1)
                lags[one.signal] = stretched(in_few_lengths(lag), np.log(np.maximum(factor, 0.1)))
        return Observer(lags, shares, self.intervals(draws))

    def intervals(self, draws: int | None) -> Float[ArrayLike, "draw lag"] | None:
        if self.interval is None:
            return None
        factors = thin(self._log_factors(self.interval, 2), draws)
        return stretched(in_few_lengths(self.interval), factors)
