from dataclasses import replace

import jax
import numpy as np
import numpyro
import pytest
from scipy import stats

import epijax as ej
from epijax.curves import PaperWeibullPrior, WeibullMixture
from epijax.fitting.checks.convergence import component_flags
from epijax.noise import PaperNoisePrior
from epijax.results.arviz_export import to_arviz
from tests.synthetic import counts, daily, reported, wave

DAYS = np.arange(84.0)
DEATHS = reported(wave(DAYS, 4000, 30, 4) + wave(DAYS, 3000, 75, 5) + 3)
DEATHS[[30, 31, 32]] += 700
REGION, FIELDS = daily("a", DEATHS), ("mass", "scale", "shape", "onset")
# With a spare slot, as where the criterion chooses.
MODEL = ej.Model(PaperWeibullPrior(2, slots=3), {"deaths": ej.Signal(noise=PaperNoisePrior())})

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def region():
    return ej.fit(counts(REGION), model=MODEL, draws=250, workers=1)["a"]


@pytest.fixture(scope="module")
def data(region):
    return to_arviz(region)


def mixture(draw, days):
    mass, scale, shape, onset = (np.asarray(draw[name])[:, None] for name in FIELDS)
    return (mass * stats.weibull_min.pdf(np.arange(days), shape, onset, scale)).sum(axis=0)


def smoothed(draw, reports):
    """The forward and backward recursions, written out."""
    sd, matrix = np.sqrt(0.25 + np.asarray(draw["sigma"]) ** 2), np.asarray(draw["transition"])
    each = stats.norm.pdf(np.asarray(reports - draw["daily_deaths"])[:, None], scale=sd)
    ahead, behind = each.copy(), np.ones_like(each)
    for t in range(1, len(each)):
        ahead[t] *= ahead[t - 1] @ matrix / ahead[t - 1].sum()
        behind[-t - 1] = matrix @ (each[-t] * behind[-t])
        behind[-t - 1] /= behind[-t - 1].sum()
    return ahead * behind / (ahead * behind).sum(axis=1, keepdims=True)


def one_draw(group):
    return {name: x.values[0, 7] for name, x in group.data_vars.items()}


def test_curve_days_predictions_and_regimes_tell_one_story(region, data):
    draw, daily = one_draw(data.posterior), data.posterior["daily_deaths"]
    np.testing.assert_allclose(draw["daily_deaths"], mixture(draw, len(region.dates)), 1e-9)
    np.testing.assert_allclose(data.posterior_predictive["deaths"].mean(), daily.mean(), 0.02)
    observed = data.observed_data["deaths"].values
    np.testing.assert_allclose(draw["regime"], smoothed(draw, observed), atol=1e-8)
    assert data.posterior["regime"].dims == ("chain", "draw", "report", "regime_index")
    assert (draw["regime"][observed > 700, 1] > 0.99).all()
    level = float(data.constant_data["level"])
    assert level == region.level > 1.2
    np.testing.assert_allclose(level * daily.sum("date").median(), observed.sum(), 0.01)


def test_the_prior_has_the_posteriors_names_and_its_own_story(region, data):
    prior = data.prior
    assert {n: (x.dims, x.shape[2:]) for n, x in prior.data_vars.items()} == {
        n: (x.dims, x.shape[2:]) for n, x in data.posterior.data_vars.items()
    }
    assert stats.kstest(prior["scale"].values.ravel(), stats.gamma(40).cdf).pvalue > 0.001
    draw, new = one_draw(prior), one_draw(data.prior_predictive)["deaths"]
    np.testing.assert_allclose(draw["daily_deaths"], mixture(draw, len(region.dates)), 1e-9, 1e-12)
    np.testing.assert_allclose(draw["regime"], smoothed(draw, new), atol=1e-8)


def test_numpyro_has_the_same_quantities(region, data, x64):
    model = ej.numpyro_model(REGION, model=MODEL)
    at = {"z": np.zeros(sum(x[0].size for x in region.parameters(1).values()))}

    @jax.jit
    def sites():
        trace = numpyro.infer.util.log_density(model, (), {}, at)[1]
        return {name: site["value"] for name, site in trace.items()}

    found = jax.device_get(sites())
    np.testing.assert_allclose(found["daily_deaths"], mixture(found, len(model.dates)), 1e-9)
    np.testing.assert_allclose(found["regime"], smoothed(found, found["deaths"]), atol=1e-8)
    for name in FIELDS[:3]:
        np.testing.assert_allclose(found[name], data.posterior[name].median(("chain", "draw")), 0.1)


def test_swapped_chains_converge_and_separate_modes_bring_a_note(region):
    sampled = region._draws
    swapped = jax.tree.map(lambda x: np.concatenate([x[:2], x[2:, :, ::-1]]), sampled.curve)
    exported = to_arviz(replace(region, _sampled=replace(sampled, curve=swapped)))
    np.testing.assert_array_equal(exported.posterior["mass"], sampled.curve.mass)
    x = np.exp(np.random.default_rng(0).normal(size=(4, 4, 1000, 2)))
    assert not component_flags(WeibullMixture(*x))
    x[2, 0, :, 1] *= 9
    assert "R-hat of one's shape is 1." in component_flags(WeibullMixture(*x))[0].text


class Undrawable(PaperNoisePrior):
    def sample(self, *, key):
        raise NotImplementedError("no draws")


def test_a_part_that_cannot_be_drawn_from_costs_only_the_prior(region):
    model = replace(region.model, signals={"deaths": ej.Signal(noise=Undrawable())})
    data = to_arviz(replace(region, _sampled=replace(region._draws, model=model)))
    assert not hasattr(data, "prior")
    assert data.posterior.attrs["no_prior"] == "NotImplementedError: no draws"
