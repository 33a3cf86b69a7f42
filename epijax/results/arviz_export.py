"""The one place that knows ArviZ, in both of its generations."""

import warnings
from dataclasses import replace
from typing import Any

import jax
import numpy as np
import xarray as xr
from jaxtyping import Array, Int

from epijax.compilation import compiled, in_chunks
from epijax.compilation.calls import run_here
from epijax.compilation.placement import on_cpu
from epijax.curves import relabelled
from epijax.curves.weibull import unmasked
from epijax.model.posterior import Posterior
from epijax.results.predictive import CHECK_DRAWS, Draws, replicate
from epijax.results.quantities import REGIME_AXIS, Quantities, quantities
from epijax.results.region_fit import RegionFit
from epijax.results.sampled import Sampled, thin
from epijax.results.store.netcdf import Variables
from epijax.results.variables import groups, labels

_PRIOR_DRAWS = 500
#: By signal, what takes the place of its reports' `count` and `withheld`.
Values = dict[str, dict[str, Any]]


def to_arviz(region: RegionFit) -> Any:
    """`InferenceData` under ArviZ 0.x, and an `xarray.DataTree` under ArviZ 1 and later."""
    sampled, attrs = region._draws, {"inference_library": "epijax", "region": region.name}
    with on_cpu():
        variables = _posterior_groups(sampled)
        try:
            variables |= _prior_groups(sampled)
        except Exception as error:
            # A fit never draws from its priors, so a user's part may fail here in any way.
            attrs["no_prior"] = f"{type(error).__name__}: {error}"
    variables["constant_data"]["level"] = (), np.array(sampled.level)
    dates = region.dates.values
    axis_labels: dict[str, Any] = {"date": dates, "covariate": list(sampled.model.covariates)}
    for one, (_, suffix) in zip(sampled.observed, labels(sampled), strict=True):
        axis_labels[f"report{suffix}"] = dates[one.bounds[1]]
    datasets: dict[str, Any] = {}
    for name, members in filter(lambda group: group[1], variables.items()):
        dataset = xr.Dataset(members, attrs=attrs)
        axes = {str(axis): size for axis, size in dataset.sizes.items()}
        datasets[name] = dataset.assign_coords(
            {a: axis_labels.get(a, np.arange(n)) for a, n in axes.items()}
        )
    with warnings.catch_warnings():
        # ArviZ 0.23 announces its successor on import.
        warnings.simplefilter("ignore", FutureWarning)
        import arviz
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**datasets)
    return xr.DataTree.from_dict(datasets)


@compiled
def _quantities(rows: tuple[Draws, Values], posterior: Posterior) -> Quantities:
    def one(draw: Draws, counts: Values) -> Quantities:
        given = posterior.observations.reports
        reports = {name: replace(x, **counts[name]) for name, x in given.items()}
        return quantities(posterior, *draw, reports)

    return jax.vmap(one)(*rows)


def _predicted(sampled: Sampled, draws: Draws) -> tuple[Quantities, dict[str, np.ndarray]]:
    """What the draws stand for, given the data; and by signal, new reports."""
    rows, reports = sampled.growth_today.size, sampled.posterior.observations.reports
    counts = {name: {"count": x.count, "withheld": x.withheld} for name, x in reports.items()}
    counts = jax.tree.map(lambda x: np.broadcast_to(x, (rows, len(x))), counts)
    found, new = in_chunks(_quantities, (draws, counts), CHECK_DRAWS, sampled.posterior), {}
    for index, one in enumerate(sampled.observed):
        noises, daily = draws[1][one.signal], found.daily[one.signal][:, : one.days]
        # Each signal has seeds of its own, or their regimes would switch together.
        new[one.signal] = run_here(replicate(noises, daily, one.reports(), index * rows))
    return found, new


def _posterior_groups(sampled: Sampled) -> dict[str, Variables]:
    draws = sampled._padded_curves(None), *thin((sampled.noises, sampled.parameters), None)
    found, new = _predicted(sampled, draws)
    return _named(sampled, found) | {
        "posterior_predictive": _by_report(sampled, new),
        "log_likelihood": _by_report(sampled, found.pointwise),
    }


@compiled
def _from_prior(seeds: Int[Array, " draw"], posterior: Posterior) -> Draws:
    def one(seed: Array) -> Draws:
        parameters = posterior.sample_prior(key=jax.random.key(seed))
        return posterior.curve(parameters), posterior.noises(parameters), parameters

    return jax.vmap(one)(seeds)


def _prior_groups(sampled: Sampled) -> dict[str, Variables]:
    """One chain of draws, which take the posterior's place and so get its names."""
    posterior = sampled.posterior
    # These seeds are not those of the new reports.
    drawn = _from_prior(2**30 + np.arange(_PRIOR_DRAWS), posterior)
    curve, noises, parameters = jax.tree.map(lambda x: x[None], drawn)
    prior = replace(
        sampled,
        parameters=parameters,
        curve=unmasked(posterior.curve_prior).trim(curve, posterior.window),
        noises=noises,
        growth_today=np.zeros((1, _PRIOR_DRAWS)),
        group_effects=None,
    )
    draws = prior._padded_curves(None), drawn[1], drawn[2]
    new, counts = _predicted(prior, draws)[1], {}
    # A prior's regimes are read from its own reports, of which none is withheld.
    for name, x in posterior.observations.reports.items():
        count = np.pad(new[name], ((0, 0), (0, np.size(x.count) - new[name].shape[1])))
        counts[name] = {"count": count, "withheld": None if x.withheld is None else 0 * count}
    found = in_chunks(_quantities, (draws, counts), CHECK_DRAWS, posterior)
    prior = replace(prior, growth_today=found.growth_rate[None, :, sampled.today])
    return {"prior": _named(prior, found)["posterior"], "prior_predictive": _by_report(prior, new)}


def _named(sampled: Sampled, found: Quantities) -> dict[str, Variables]:
    """The stored file's groups, with what the draws stand for in the posterior."""
    # An earlier release stored the labels as they were drawn.
    variables, _ = groups(replace(sampled, curve=relabelled(sampled.curve)), REGIME_AXIS)
    for name, (axes, x) in found.by_name(sampled.observed, labels(sampled)).items():
        # A field of a user's own part keeps its name.
        variables["posterior"].setdefault(name, _by_chain(sampled, axes, x))
    return variables


def _by_report(sampled: Sampled, by_signal: dict[str, Any]) -> Variables:
    return {
        name: _by_chain(sampled, (f"report{suffix}",), by_signal[one.signal][:, : len(one.count)])
        for one, (name, suffix) in zip(sampled.observed, labels(sampled), strict=True)
    }


def _by_chain(
    sampled: Sampled, axes: tuple[str, ...], x: np.ndarray
) -> tuple[tuple[str, ...], np.ndarray]:
    return ("chain", "draw", *axes), x.reshape(sampled.growth_today.shape + x.shape[1:])
