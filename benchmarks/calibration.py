"""Simulation-based calibration (Talts et al.): do 90% bands hold the truth 90% of the time?

Each series is a draw from the model's prior as it is, with none thrown away, and is sampled under
that same prior. Draws that did not converge count too.
"""

import argparse

import jax
import jax.numpy as jnp
import numpy as np
from common import row, table
from scipy import stats

import epijax as ej
from epijax.curves import SplinePrior, WeibullPrior

LEVEL, BINS = 100.0, 10


def models():
    interval, deaths = ej.Lag.gamma(5, 2), {"deaths": ej.Signal()}
    lagged = {
        "cases": ej.Signal(ej.Lag.gamma(7, 3, mean_sd=1)),
        "deaths": ej.Signal(ej.Lag.gamma(18, 7), drift=ej.Drift(ratio=0.02, ratio_sd=0.5)),
    }
    return {
        "weibull": ej.Model(WeibullPrior(2), deaths, interval),
        "spline": ej.Model(SplinePrior(), deaths, interval),
        "lags": ej.Model(ej.Infections(), lagged, interval),
    }


def ranks(model, days, key):
    """The share of the posterior that lies below the truth, for growth by day and for the noise."""
    prior_key, posterior_key = jax.random.split(key)
    truth, reports = model.sample_prior(days, level=LEVEL, key=prior_key)
    draws = model.sample_posterior(reports, key=posterior_key, draws=250, level=LEVEL)

    def judged(draw):
        noise = draw.parameters[f"{model.main}.noise.variation"]
        return jnp.concatenate([draw.growth_rate, noise[..., None]], axis=-1)

    return (judged(draws) < judged(truth)).mean(axis=(0, 1)), draws.rhat


def main():
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("models", nargs="*", default=list(models()))
    options.add_argument("--series", type=int, default=300)
    options.add_argument("--days", type=int, default=84)
    options.add_argument("--seed", type=int, default=1)
    arguments = options.parse_args()
    jax.config.update("jax_enable_x64", True)
    covered = "growth covered: all days", "first day", "last day", "noise covered"
    table("model", "series", "R-hat under 1.05", *covered, "p, even ranks on the last day")
    for name in arguments.models:
        model, keys = (
            models()[name],
            jax.random.split(jax.random.key(arguments.seed), arguments.series),
        )
        one = jax.jit(lambda key, model=model: ranks(model, arguments.days, key))
        found, rhat = map(np.array, zip(*map(one, keys), strict=True))
        inside = np.mean((found >= 0.05) & (found <= 0.95), axis=0)
        shares = np.mean(rhat < 1.05), inside[:-1].mean(), inside[0], inside[-2], inside[-1]
        even = stats.chisquare(np.histogram(found[:, -2], BINS, (0, 1))[0]).pvalue
        row(name, len(found), *(f"{share:.1%}" for share in shares), f"{even:.2f}")


if __name__ == "__main__":
    main()
