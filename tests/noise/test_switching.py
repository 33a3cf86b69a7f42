import jax
import numpy as np
import pytest
from scipy import stats

from epijax.noise import ConstantNoise, CountNoise, CountNoisePrior, PaperNoisePrior, Reports

TRANSITION = np.array([[0.9, 0.1], [0.4, 0.6]])
WEEKDAY = np.array([0.5, 1.5, 1.2, 1.1, 1.0, 0.9, 0.8])
NOISE = CountNoise(TRANSITION, np.array([1.0, 4.0]), 1.5, 0.2, WEEKDAY)
# A day, an unobserved day, a span of three days, and padding; day 0 is a Saturday.
REPORTS = Reports(np.array([8.0, 70, 0]), np.array([1.0, 3, 0]), np.array([0, 3, 1, 1, 1, 3]), 5)
DAILY = np.array([10.0, 99, 20, 20, 30, 99])
MEAN = np.array([0.9 * 10, 0.5 * 20 + 1.5 * 20 + 1.2 * 30])
SPREAD = np.sqrt(0.25 + 1.5 * MEAN + (0.2 * MEAN) ** 2 / [1, 3])[:, None] * [1, 4]


def test_default_noise_is_gaussian_about_the_weighted_sum(x64):
    logs = NOISE.log_likelihoods(DAILY, REPORTS)
    np.testing.assert_allclose(logs[:2], stats.norm.logpdf([[8], [70]], MEAN[:, None], SPREAD))
    np.testing.assert_array_equal(logs[2], 0)


def test_printed_noise_has_one_width_a_regime(x64):
    logs = ConstantNoise(TRANSITION, np.array([2.0, 9.0])).log_likelihoods(DAILY, REPORTS)
    spread = np.sqrt(0.25 + np.outer([1, 3], [4, 81]))
    np.testing.assert_allclose(logs[:2], stats.norm.logpdf([[8], [70]], [[10], [70]], spread))


def test_samples_have_the_likelihoods_moments(x64):
    keys = jax.random.split(jax.random.key(0), 40_000)
    drawn = jax.jit(jax.vmap(lambda key: NOISE.sample(DAILY, REPORTS, key=key)))(keys)[:, :2]
    chances = np.array([[0.5, 0.5], [0.5, 0.5] @ TRANSITION])
    np.testing.assert_allclose(drawn.mean(axis=0), MEAN, rtol=0.03)
    np.testing.assert_allclose(drawn.var(axis=0), (chances * SPREAD**2).sum(axis=1), rtol=0.05)


@pytest.mark.parametrize("prior", [CountNoisePrior(3), PaperNoisePrior(2)])
def test_a_run_of_zeros_has_a_bounded_likelihood_and_finite_gradients(x64, prior):
    reports = Reports(np.zeros(30), np.ones(30), np.arange(30), 0)

    def log_likelihood(daily, z):
        return prior.noise(z, 100.0).log_likelihood(daily, reports)

    value, gradients = jax.jit(jax.value_and_grad(log_likelihood, (0, 1)))(
        np.zeros(30), np.full(prior.size, -8.0)
    )
    assert value <= 30 * stats.norm.logpdf(0, scale=0.5) + 1e-9
    assert all(np.isfinite(g).all() for g in gradients)


def test_printed_prior_is_ordered_uniforms_and_dirichlets(x64):
    prior, z = PaperNoisePrior(2), np.array([0.3, -0.5, 0.8, -1.1])

    def natural(z):
        noise = prior.noise(z, 1.0)
        return jax.numpy.concatenate([noise.sigma, noise.transition[:, 0]])

    values = natural(z)
    density = np.log(2 / 0.1**2) + stats.beta.logpdf(values[2:], 2, 2).sum()
    jacobian = np.linalg.slogdet(jax.jit(jax.jacfwd(natural))(z))[1]
    assert 0 < values[0] < values[1] < 0.1
    assert float(prior.log_density(z)) == pytest.approx(density + jacobian)
