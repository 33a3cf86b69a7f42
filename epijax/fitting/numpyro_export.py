"""The model as NumPyro sees it, for a researcher's own MCMC, SVI or Predictive."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import pandas as pd
from jaxtyping import Array, Float, PRNGKeyArray
from numpyro import distributions

from epijax.checks import check_whole
from epijax.compartments import SIR
from epijax.compilation.calls import run_here
from epijax.curves import Curve, CurvePrior, Window
from epijax.data import RegionCounts, as_counts
from epijax.errors import InputError
from epijax.fitting.batch import prepared
from epijax.fitting.curve_choice import first_mode
from epijax.fitting.keywords import settings_for
from epijax.fitting.problem import Problem
from epijax.model.rt import rt_by_day
from epijax.noise import Noise, Reports
from epijax.observations.screening import TooFewCountsError
from epijax.parts import vector
from epijax.sampling.geometry import whiten

_MODEL_SETTINGS = (
    *("model", "threshold", "curve", "components", "criterion", "preset", "regimes", "disease"),
    *("lags", "generation_interval", "reporting_delay", "max_delay", "exclude", "holidays"),
)


class _Given(distributions.Distribution):
    """A distribution over vectors, from a log density and a way to draw one."""

    support = distributions.constraints.real_vector

    def __init__(self, size: int, log_density: Callable, draw: Callable) -> None:
        self._log_density, self._draw = log_density, draw
        super().__init__(event_shape=(size,))

    def log_prob(self, value: Array, intermediates: Any = None) -> Array:
        return jnp.vectorize(self._log_density, signature="(n)->()")(value)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        keys = jax.random.split(key, int(np.prod(sample_shape)))
        return jax.vmap(self._draw)(keys).reshape(*sample_shape, -1)


def sample_curve(name: str, prior: CurvePrior, window: Window) -> Curve:
    """Within a NumPyro model, a curve from `prior`, whose numbers are the site `name`."""
    numbers = _Given(
        prior.size(window),
        lambda z: prior.log_density(z, window),
        lambda key: prior.sample(window, key=key),
    )
    return prior.curve(jnp.asarray(numpyro.sample(name, numbers)), window)


def _reports(noise: Noise, daily: Float[Array, " day"], reports: Reports, count: int) -> _Given:
    def log_density(values: Array) -> Array:
        padded = jnp.pad(values, (0, np.size(reports.count) - count))
        return noise.log_likelihood(daily, Reports(**vars(reports) | {"count": padded}))

    return _Given(count, log_density, lambda key: noise.sample(daily, reports, key=key)[:count])


def _problem(region: Any, settings: dict[str, Any]) -> Problem:
    counts = as_counts(region)
    if len(counts) != 1:
        raise InputError(f"A model is of one region, not {len(counts)}: pass counts[name].")
    for name in settings.keys() - set(_MODEL_SETTINGS):
        raise InputError(f"{name} is not a setting of the model: {', '.join(_MODEL_SETTINGS)} are.")
    chosen = settings_for(counts.signals, **settings)
    (one,) = prepared(counts, chosen).values()
    try:
        return Problem.of(one, chosen.model_for(counts.signals), chosen)
    except TooFewCountsError as error:
        raise InputError(str(error)) from None


def numpyro_model(region: RegionCounts, **settings: Any) -> Callable[[], None]:
    """One region's whole model, as a function of no arguments. `settings` are those of `fit`.

    The one latent site, `z`, holds every parameter, whitened at the posterior's mode so that
    stock samplers and guides do well. The deterministic sites are each parameter under its name;
    `incidence`, `growth_rate` and `rt` by day; and for each signal `daily_SIGNAL` and its noise's
    fields. The reports are the observed sites, named by signal. The function's `dates` are those of
    the days. Use float64.
    """
    problem = _problem(region, settings)
    mode = run_here(first_mode(problem))
    posterior, geometry = mode.density, whiten(mode)
    days = problem.observed[0].days
    linear = (
        geometry.scale if geometry.funnel is None else geometry.funnel.directions @ geometry.scale
    )
    log_volume = np.linalg.slogdet(linear)[1]

    def log_prior(v: Array) -> Array:
        z, log_jacobian = geometry(v)
        return posterior.log_prior(posterior.named(z)) + log_jacobian + log_volume

    def draw(key: PRNGKeyArray) -> Array:
        return geometry.inverse(vector(posterior.sample_prior(key=key), posterior.shapes))

    def model() -> None:
        v = numpyro.sample("z", _Given(posterior.size, log_prior, draw))
        parameters = posterior.named(geometry(jnp.asarray(v))[0])
        curve, noises = posterior.curve(parameters), posterior.noises(parameters)
        infections, t = posterior.infections(curve, parameters), jnp.arange(days, dtype=float)
        sites = parameters | {
            "incidence": infections.incidence(t),
            "growth_rate": infections.growth(t),
            "rt": rt_by_day(infections, posterior.observer(parameters), SIR(), t),
        }
        reported = posterior.reported(curve, parameters)
        for one in problem.observed:
            name, count = one.signal, len(one.count)
            sites[f"daily_{name}"] = reported[name][:days]
            suffix = f"_{name}" * (one is not problem.observed[0])
            fields = vars(noises[name]).items()
            sites |= {key + suffix: value for key, value in fields if eqx.is_array(value)}
            reports = posterior.observations.reports[name]
            given = _reports(noises[name], reported[name], reports, count)
            numpyro.sample(name, given, obs=np.asarray(reports.count)[:count])
        for name, value in sites.items():
            numpyro.deterministic(name, value)

    start = problem.observed[0].start
    model.dates = pd.date_range(start, periods=days, name="date")  # type: ignore[attr-defined]
    model.problem = problem  # type: ignore[attr-defined]
    return model


def prior_predictive(
    region: RegionCounts, *, draws: int = 500, seed: int = 0, **settings: Any
) -> pd.DataFrame:
    """Each report beside the 5%, 50% and 95% points of what the priors alone predict of it.

    `rank` is the share of the draws that fall below the report.
    """
    model = numpyro_model(region, **settings)
    predictive = numpyro.infer.Predictive(
        numpyro.handlers.uncondition(model), num_samples=check_whole("draws", draws, 10)
    )
    with jax.enable_x64(True):
        drawn = jax.device_get(predictive(jax.random.key(check_whole("seed", seed, 0))))
    tables = []
    for one in model.problem.observed:  # type: ignore[attr-defined]
        first, last = (one.start + day for day in one.bounds)
        bands = np.nanquantile(drawn[one.signal], [0.05, 0.5, 0.95], axis=0)
        columns = {"signal": one.signal, "first": first, "last": last, "reported": one.middle}
        columns |= dict(zip(("low", "median", "high"), bands, strict=True))
        tables.append(
            pd.DataFrame(columns | {"rank": np.mean(drawn[one.signal] < one.middle, axis=0)})
        )
    return pd.concat(tables, ignore_index=True)
