"""Learning the coming weeks. Whole past errors are drawn, so that paths hang together."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.linear_model import LinearRegression, Ridge

from epijax.forecasts.members.examples import Examples, Inputs, Scale

_PENALTY, _REWEIGHTINGS = 0.02, 3
_HALF_LIFE_WEEKS = 8
_TREES, _LEAF, _INPUTS_TRIED = 60, 5, 0.5


class Trend(NamedTuple):
    """The change that momentum leads one to expect, and the size of that guess's error."""

    change: Float[np.ndarray, "region week horizon"]
    spread: Float[np.ndarray, "region week 1"]


class Forest(NamedTuple):
    """Meinshausen's quantile regression forest. One fit gives all quantiles and horizons."""

    #: In each tree, the examples that resemble a region are `order[first : first + count]`.
    order: Int[np.ndarray, "tree example"]
    first: Int[np.ndarray, "region tree"]
    count: Int[np.ndarray, "region tree"]

    @classmethod
    def of(
        cls,
        seen: Float[np.ndarray, "example input"],
        outcome: Float[np.ndarray, "example horizon"],
        today: Float[np.ndarray, "region input"],
        leaf: int,
        inputs_tried: float,
        seed: int,
    ) -> "Forest":
        forest = ExtraTreesRegressor(
            _TREES, min_samples_leaf=leaf, max_features=inputs_tried, random_state=seed % 2**32
        ).fit(seen, outcome)
        leaves, wanted = forest.apply(seen).T, forest.apply(today).T
        order = np.argsort(leaves, axis=1, kind="stable")
        pairs = list(zip(np.take_along_axis(leaves, order, axis=1), wanted, strict=True))
        first = np.array([np.searchsorted(have, want, "left") for have, want in pairs]).T
        after = np.array([np.searchsorted(have, want, "right") for have, want in pairs]).T
        return cls(order, first, after - first)

    def like(self, region: int, draws: int, rng: np.random.Generator) -> Int[np.ndarray, " draw"]:
        """Examples that share a leaf with it."""
        tree = rng.integers(len(self.order), size=draws)
        return self.order[tree, self.first[region, tree] + rng.integers(self.count[region, tree])]


class Learner(NamedTuple):
    """A guess for each region, and the past errors that bear on it."""

    examples: Examples
    #: The week that each region is forecast from.
    now: Int[np.ndarray, " region"]
    trend: Trend
    #: In units of the trend's spread.
    errors: Float[np.ndarray, "example horizon"]
    forest: Forest

    def paths(
        self, region: int, draws: int, rng: np.random.Generator
    ) -> Float[np.ndarray, "draw horizon"]:
        like = self.forest.like(region, draws, rng)
        today = region, self.now[region]
        change = self.trend.change[today] + self.trend.spread[today] * self.errors[like]
        return Scale(self.examples.scale.mean[today]).counts(self.examples.level[today] + change)


def trend(examples: Examples) -> Trend:
    """A ridge regression on momentum, reweighted so that wild weeks have no more than their say."""
    known = examples.known
    inputs = examples.momentum / (examples.momentum[known].std(axis=0) + 1e-6)
    seen, outcome = inputs[known].astype(float), examples.outcome[known]
    # With no intercept, a history that is mostly rises does not make a flat region rise.
    ridge = Ridge(_PENALTY * len(outcome), fit_intercept=False)
    by_size = weights = np.exp(examples.size[known] / 8)
    for _ in range(_REWEIGHTINGS):
        ridge.fit(seen, outcome, weights / weights.mean())
        misses = np.abs(outcome - ridge.predict(seen)) / examples.spread_by_horizon
        miss = misses.mean(axis=1) + 0.01
        weights = by_size / np.maximum(miss, np.median(miss))
    sizes = LinearRegression().fit(examples.volatility[known].astype(float), np.log(miss))
    log_spread = examples.volatility @ sizes.coef_ + sizes.intercept_
    log_spread = np.clip(log_spread, log_spread[known].min(), log_spread[known].max())
    guess = Trend(inputs @ ridge.coef_.T, np.exp(log_spread)[..., None])
    return guess._replace(spread=guess.spread * _lately(examples, guess)[:, None])


def _lately(examples: Examples, guess: Trend) -> Float[np.ndarray, " week"]:
    """How large the errors known by each week had lately been, in all regions, against usual.

    This keeps the bands calibrated as reporting settles down, or as a season turns out wild.
    """
    errors = np.abs(examples.outcome - guess.change) / examples.spread_by_horizon / guess.spread
    logs = np.where(examples.begun[..., None], np.log(errors + 0.3), np.nan)
    by_week = pd.DataFrame(np.ma.masked_invalid(logs - logs[examples.known].mean(axis=0)).mean(0))
    seen = pd.concat([by_week[horizon].shift(horizon + 1) for horizon in by_week], axis=1)
    return np.exp(seen.mean(axis=1).ewm(halflife=_HALF_LIFE_WEEKS).mean().fillna(0).to_numpy())


def trees(
    examples: Examples, now: Int[np.ndarray, " region"], guess: Trend, *inputs: Inputs, seed: int
) -> Learner:
    """The guess, with its errors in like weeks: those that share a leaf of a random forest."""
    seen, today = (
        np.concatenate([part[rows] for part in inputs], axis=-1)
        for rows in (examples.known, (np.arange(len(now)), now))
    )
    known = examples.known
    errors = (examples.outcome[known] - guess.change[known]) / guess.spread[known]
    evened = errors / examples.spread_by_horizon
    forest = Forest.of(seen, evened, today, _LEAF, _INPUTS_TRIED, seed)
    return Learner(examples, now, guess, errors, forest)
