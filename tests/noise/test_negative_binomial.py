import jax
import numpy as np
import pytest
from hypothesis import given, strategies as st
from jax.test_util import check_grads
from scipy import stats

from epijax.noise import NegativeBinomialNoise, NegativeBinomialPrior, Reports
from epijax.noise.logarithm import log_ratio
from epijax.noise.negative_binomial import log_probability

NOISE = NegativeBinomialNoise(np.eye(2), np.array([1.0, 3.0]), 1.4, 0.2, np.ones(7))
LOG_PROBABILITY = jax.jit(log_probability)


def scipy_form(mean, variance):
    return stats.nbinom(mean**2 / (variance - mean), mean / variance)


@pytest.mark.parametrize(("kind", "reach"), [(np.float32, 40), (np.float64, 300)])
def test_the_logarithm_is_right_to_rounding(x64, kind, reach):
    logs = np.random.default_rng(0).uniform(-1, 1, (2, 3, 999)) * [[1e-5], [1], [reach]]
    above, below = np.exp(logs).astype(kind)
    gap, near = above - below, np.abs(logs[0] - logs[1]) < 1
    wanted = np.log(above.astype(float) / below)
    wanted[near] = np.log1p((above.astype(float) - below)[near] / below[near])
    found = jax.jit(log_ratio)(above, below, gap)
    np.testing.assert_allclose(found, wanted, rtol=8 * np.finfo(kind).eps)
    odd = np.array([[np.nan, np.inf, 1, 1], [1, 1, np.nan, np.inf]], kind)
    assert np.isnan(jax.jit(log_ratio)(*odd, odd[0] - odd[1])).all()


@pytest.mark.parametrize("excess", [1e-4, 1, 5e4])
def test_float32_serves_for_counts_in_the_millions(excess):
    mean = np.float32(5e6)
    count = np.rint(mean + np.arange(-3, 4) * np.sqrt(mean * (1 + excess))).astype("float32")
    wanted = scipy_form(5e6, 5e6 * (1 + excess)).logpmf(count.astype(float))
    np.testing.assert_allclose(LOG_PROBABILITY(count, mean, np.float32(excess)), wanted, atol=3e-3)


@given(st.sampled_from([0, 1, 2, 7, 10**6]), st.floats(-6, 14), st.floats(-6, 8))
def test_probabilities_are_scipys(count, log_mean, log_excess):
    mean, excess = np.exp([log_mean, log_excess])
    with jax.enable_x64(True):
        found = float(LOG_PROBABILITY(np.float64(count), mean, excess))
    wanted = scipy_form(mean, mean * (1 + excess)).logpmf(count)
    assert found == pytest.approx(wanted, abs=1e-4, rel=1e-7)


def test_derivatives_match_finite_differences(x64):
    counts, point = np.array([0.0, 1, 5, 300]), np.array([[0.1, 2, 3, 280], [3, 0.1, 20, 0.01]])
    check_grads(LOG_PROBABILITY, (counts, *point), 2, eps=1e-6)


def test_a_withheld_count_has_the_chance_of_its_range(x64):
    reports = Reports(np.array([1.0, 6]), np.ones(2), np.arange(2), 0, withheld=np.array([8.0, 0]))
    found = NOISE.log_likelihoods(np.full(2, 4.0), reports)
    each = scipy_form(4, (1.4 * 4 + 0.8**2) * np.array([1, 9]))
    np.testing.assert_allclose(np.exp(found), [each.cdf(9) - each.cdf(0), each.pmf(6)], rtol=2e-3)


def test_samples_are_whole_with_the_likelihoods_moments(x64):
    reports, mean = Reports(np.zeros(2), np.ones(2), np.arange(2), 0), np.array([0.5, 4e4])
    draw = jax.vmap(lambda key: NOISE.sample(mean, reports, np.array([1.0, 0]), key=key))
    drawn = np.asarray(jax.jit(draw)(jax.random.split(jax.random.key(0), 30_000)))
    assert np.all(drawn % 1 == 0)
    np.testing.assert_allclose(drawn.mean(axis=0), mean, rtol=0.03)
    np.testing.assert_allclose(drawn.var(axis=0), 1.4 * mean + (0.2 * mean) ** 2, rtol=0.06)


@pytest.mark.parametrize("regimes", [1, 2, 3])
def test_the_prior_lets_no_wide_regime_last(regimes):
    prior = NegativeBinomialPrior(regimes)
    transition = prior.noise(np.full(prior.size, 2.0), 0.0).transition
    assert np.all(np.diag(transition)[1:] < 0.4)
