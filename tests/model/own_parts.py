"""A user's own step and noise family, and data that only they explain."""

import jax
import jax.numpy as jnp
import numpy as np

import epijax as ej
from tests.synthetic import FIRST, daily

CHANGE, FACTOR, SPREAD = 35, 2.0, 0.25


class Change(ej.Step):
    """From a date on, counts are higher by an unknown factor."""

    date: float

    def parameter_shapes(self, window):
        return {"log_factor": ()}

    def __call__(self, parameters, values, columns):
        return values * jnp.exp(parameters["log_factor"] * (columns["date"] >= self.date))


class LogNormal(ej.noise.Noise):
    spread: jax.Array

    def log_densities(self, mean, reports):
        logs = jnp.log(reports.count)
        return jax.scipy.stats.norm.logpdf(logs, jnp.log(mean), self.spread) - logs

    def draw(self, mean, regime, reports, *, key):
        return mean * jnp.exp(self.spread * jax.random.normal(key, mean.shape))


class LogNormalPrior(ej.noise.NoisePrior):
    def parameter_shapes(self, window):
        return {"spread": ()}

    def noise(self, z, total):
        return LogNormal(0.2 * jnp.exp(z[0]))


def signal(**more):
    change = Change(float((FIRST + CHANGE).astype(int)))
    return ej.Signal(steps=[change], **{"noise": LogNormalPrior()} | more)


MODEL = ej.Model(ej.curves.SplinePrior(), {"deaths": signal()})


def region(name="a", seed=0, level=100.0, spread=SPREAD):
    days = np.arange(70)
    mean = level * np.exp(0.02 * days) * FACTOR ** (days >= CHANGE)
    return daily(name, mean * np.random.default_rng(seed).lognormal(0, spread, 70))
