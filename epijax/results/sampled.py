"""A region's posterior draws, with what they were fitted to."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import jax
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float

from epijax.compilation import compiled, in_chunks
from epijax.compilation.calls import Procedure, by_rows
from epijax.curves import Curve, Scaled, Spline
from epijax.model import Model
from epijax.model.observer import Observer
from epijax.model.posterior import Posterior
from epijax.model.underlying import Underlying
from epijax.noise import Noise
from epijax.observations.screened import Screened, padded_days
from epijax.observations.support import supported_days
from epijax.parts import Parameters
from epijax.results.predictive import CHECK_DRAWS, Predictive, predict
from epijax.results.region_model import leads_of, posterior_given

T = TypeVar("T")
_CHUNK = 500


def thin(draws: T, most: int | None) -> T:
    """From chain x draw leaves to one axis of at most `most` evenly spaced draws."""

    def pick(leaf: np.ndarray) -> np.ndarray:
        flat = leaf.reshape(-1, *leaf.shape[2:])
        count = min(most or len(flat), len(flat))
        return flat[np.arange(count) * len(flat) // count]

    return jax.tree.map(pick, draws)


@compiled
def _growth(curves: Curve, days: Array) -> Array:
    return jax.vmap(lambda curve: curve.growth(days))(curves)


def growth_on(curves: Curve, days: ArrayLike) -> Procedure[Float[np.ndarray, "draw *day"]]:
    return (yield by_rows(_growth, curves, _CHUNK, np.asarray(days, dtype=float)))


@compiled
def _observers(draws: tuple[Parameters, Array], posterior: Posterior) -> Observer:
    """The second of `draws` gives their number, as an old run may have no parameters."""
    return jax.vmap(lambda draw: posterior.observer(draw[0]))(draws)


@compiled
def _events(draws: tuple[Curve, Parameters], posterior: Posterior, days: Array) -> dict:
    def one(curve: Curve, parameters: Parameters) -> dict[str, Array]:
        return replace(posterior.observer(parameters), steps={}).expected(curve.incidence(days))

    return jax.vmap(one)(*draws)


@dataclass(frozen=True, eq=False)
class Sampled:
    """Draws are chain x draw. Whatever is by signal has the main signal first."""

    model: Model
    observed: list[Screened]
    #: A run of format 1 or 2 lacks those of the curve and the noise.
    parameters: Parameters
    #: What those two stand for, kept so that a stored run does not hang on a prior's code.
    curve: Curve
    noises: dict[str, Noise]
    growth_today: Float[np.ndarray, "chain draw"]
    statistics: dict[str, np.ndarray]
    #: The papers' factor on the curve, or else by signal and day what the curve does not hold.
    level: float = 1.0
    set_aside: tuple[Float[np.ndarray, " day"], ...] = ()
    #: The days on which a member's group has enough counts to support an Rt.
    lent: Bool[np.ndarray, " day"] | None = None
    #: On log Rt, of a group that shares them.
    group_effects: Float[np.ndarray, "chain draw covariate"] | None = None

    @cached_property
    def posterior(self) -> Posterior:
        return posterior_given(self.model, self.observed)

    @property
    def observations(self) -> Screened:
        return self.observed[0]

    @property
    def effects(self) -> Float[np.ndarray, "chain draw covariate"]:
        """On log Rt, of one unit of each."""
        return self.posterior.effects(self.parameters)

    @property
    def leads(self) -> list[int]:
        return list(leads_of(self.model).values())

    @property
    def days(self) -> Float[np.ndarray, " day"]:
        """The window's days, with the last repeated up to its padded length."""
        count = self.observations.days
        return np.minimum(np.arange(padded_days(count), dtype=float), count - 1)

    @property
    def is_plain(self) -> bool:
        """Whether the curve is the one signal itself, and no generation interval is given."""
        return self.posterior.is_bare and self.model.generation_interval is None

    @property
    def supported(self) -> Bool[np.ndarray, " day"]:
        own = supported_days(self.observed, self.leads, self.model.outbreak)
        return own if self.lent is None else own | self.lent

    @cached_property
    def today(self) -> int:
        """The last day by which half of its infections have shown in some signal's reports."""
        lags = self.model.lags
        informed = [
            one.bounds[1][-1] - np.sum(np.cumsum(lags[one.signal].probabilities) < 0.5)
            for one in self.observed
            if lags
        ]
        return max(int(max(informed, default=self.observations.days - 1)), 0)

    def _padded_curves(self, draws: int | None) -> Curve:
        """In the one shape that all windows of this padded length share."""
        curves = thin(self.curve, draws)
        return curves.padded(len(self.days)) if isinstance(curves, Spline) else curves

    def predict(self, draws: int | None = CHECK_DRAWS) -> Procedure[dict[str, Predictive]]:
        others = thin((self.noises, self.parameters), draws)
        return predict((self._padded_curves(draws), *others), self.posterior)

    def curves(self, draws: int | None) -> Scaled:
        curves = self._padded_curves(draws)
        count = len(jax.tree.leaves(curves)[0])
        if not self.is_plain:
            curves = self.posterior.infections(curves, thin(self.parameters, draws))
        return Scaled(curves, np.full(count, self.level))

    def underlying(self, draws: int | None) -> Curve:
        """The `curves`, each with its way to the signals unless it is deaths."""
        curves = self.curves(draws)
        if self.posterior.is_deaths:
            return curves
        opening, before = (
            {name: np.full(len(curves.factor), value) for name, value in values.items()}
            for values in (leads_of(self.model), {one.signal: one.before for one in self.observed})
        )
        about = self.observers(draws), opening, before, tuple(self.model.signals)
        return Underlying(curves.curve, curves.factor, *about, self.posterior.unit_free)  # type: ignore[arg-type]

    def observers(self, draws: int | None) -> Observer:
        rows = thin((self.parameters, self.growth_today), draws)
        return in_chunks(_observers, rows, _CHUNK, self.posterior)

    def events(self, draws: int | None) -> dict[str, Float[np.ndarray, "draw day"]]:
        """By signal, its complete count on each of the `days`, before any steps."""
        rows = self.curves(draws), thin(self.parameters, draws)
        return in_chunks(_events, rows, _CHUNK, self.posterior, self.days)
