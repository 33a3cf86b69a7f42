import jax
import numpy as np
import pytest
from hypothesis import given, strategies as st
from jax.test_util import check_grads
from scipy import integrate, interpolate, special, stats

from epijax import curves
from epijax.curves import Curve, ErfCurve

MASS, SCALE, SHAPE, ONSET = np.array([[900.0, 2000], [25, 70], [2.2, 4.5], [-3, -8]])
COEFFICIENTS = 3 + np.sin(np.arange(17) / 2)
TIMES = np.linspace(0, 80, 33)
WINDOW = curves.Window(100.0, 40.0, 112)


def components(t):
    return MASS * stats.weibull_min.pdf(np.asarray(t)[..., None], SHAPE, ONSET, SCALE)


def sigmoid_pair(t):
    weight = special.expit(0.1 * (t - 35))
    return (1 - weight) * components(t)[..., 0] + weight * components(t)[..., 1]


def spline(t):
    return np.exp(interpolate.BSpline(7.0 * np.arange(-5, 18), COEFFICIENTS, 5)(t))


CASES = {
    "weibull": (curves.WeibullMixture(MASS, SCALE, SHAPE, ONSET), lambda t: components(t).sum(-1)),
    "sigmoid": (curves.SigmoidPair(MASS, SCALE, SHAPE, ONSET, 0.1, 35.0), sigmoid_pair),
    "erf": (
        curves.ErfCurve(np.log(3000), 0.05, 30.0),
        lambda t: 3000 * stats.norm.pdf(t, 30, 1 / (0.05 * 2**0.5)),
    ),
    "spline": (curves.Spline(COEFFICIENTS, 7), spline),
}


@jax.jit
def evaluate(curve):
    days = np.arange(81.0)
    return curve.deaths(TIMES), curve.daily(81), curve.cumulative(days), curve.ratios(TIMES + 0.3)


@pytest.mark.parametrize("name", CASES)
def test_values_and_derivatives_match_scipy(x64, name):
    curve, reference = CASES[name]
    deaths, daily, cumulative, ratios = evaluate(curve)
    np.testing.assert_allclose(deaths, reference(TIMES))
    np.testing.assert_allclose(daily, reference(np.arange(81.0)))
    assert float(cumulative[-1]) == pytest.approx(integrate.quad(reference, -0.5, 80)[0])
    step = 0.02
    nearby = reference(TIMES + 0.3 + step * np.arange(-2, 3)[:, None])
    stencils = np.array([[0, -0.5, 0, 0.5, 0], [0, 1, -2, 1, 0], [-0.5, 1, 0, -1, 0.5]])
    differences = stencils @ nearby / step ** np.arange(1, 4)[:, None] / nearby[2]
    np.testing.assert_allclose(ratios, differences, rtol=1e-3, atol=1e-6)


@pytest.mark.parametrize("name", CASES)
def test_parameter_derivatives_match_finite_differences(x64, name):
    check_grads(jax.jit(lambda curve: curve.growth(TIMES)), (CASES[name][0],), 1, ["rev"], eps=1e-6)


def test_weibull_tails_and_onsets_give_no_nan(x64):
    curve = curves.WeibullMixture(MASS, SCALE, SHAPE, np.array([-3.0, 20.0]))
    times = np.array([0.0, 20.0, 3000.0])
    ratios, pull = jax.jit(lambda c: (c.ratios(times), jax.grad(lambda c: c.daily(30).sum())(c)))(
        curve
    )
    assert np.isfinite(ratios).all()
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(pull))


@jax.jit
def draw(prior, z):
    curve = prior.curve(z[: prior.size(WINDOW)], WINDOW)
    return curve, curve.growth(np.array([0.0, 99.0]))


@pytest.mark.parametrize(
    "prior",
    [curves.WeibullPrior(2), curves.PaperWeibullPrior(2), curves.SigmoidPrior(), curves.ErfPrior()],
)
@given(st.lists(st.floats(-3, 3), min_size=10, max_size=10))
def test_priors_give_finite_growth_and_early_onsets(prior, z):
    with jax.enable_x64(True):
        curve, growth = jax.device_get(draw(prior, np.array(z)))
    assert np.isfinite(growth).all()
    assert np.all(getattr(curve, "onset", -1) <= -1)


def test_printed_prior_has_the_papers_densities(x64):
    prior, z = curves.PaperWeibullPrior(1), np.array([0.4, -0.3, 0.2, 0.5])

    def natural(z):
        curve = prior.curve(z, WINDOW)
        return jax.numpy.concatenate([curve.scale, curve.shape, curve.onset, curve.mass / 2000])

    scale, shape, onset, share = np.asarray(natural(z))
    density = stats.gamma.logpdf([scale, shape, share], [40, 4, 2]).sum()
    density += stats.truncnorm.logpdf(onset, -np.inf, -(10**-0.5), scale=10**0.5)
    jacobian = np.linalg.slogdet(jax.jit(jax.jacfwd(natural))(z))[1]
    assert float(prior.log_density(z, WINDOW)) == pytest.approx(density + jacobian)


def test_the_splines_prior_is_students_t_on_the_shocks_to_growth(x64):
    prior, rng = curves.SplinePrior(), np.random.default_rng(0)
    z = np.r_[0, 0, np.cumsum(rng.normal(0, 0.1, prior.size(WINDOW) - 2))]
    growth = np.diff(z[2:]) / 7
    lost = (1 - np.exp(-7 / 42)) * growth / (1 + (growth / 0.09) ** 2) ** 2
    early = 1 + 6 * np.exp(-np.maximum(np.arange(len(growth) - 1) - 1, 0) * 7 / 12)
    pushes = growth[1:] - (growth - lost)[:-1]
    steps = stats.t.logpdf(7 * pushes, 4, -3.5 * np.r_[0, pushes[:-1]], 7**1.5 * 0.006 * early)
    used = -(-int(WINDOW.days) // 7) + 3
    density = steps[:used].sum() + stats.norm.logpdf(np.r_[z[:2], z[4 + used :]]).sum()
    density += stats.norm.logpdf([7 * growth[0], z[4]], [0.35, 0], [1.4, 3]).sum()
    assert float(prior.log_density(z, WINDOW)) == pytest.approx(density)


def test_a_long_history_says_nothing_of_the_splines_roughness_or_memory(x64):
    prior, window = curves.SplinePrior(), curves.Window(440.0, 10.0, 448)
    calm = np.zeros(prior.size(window))
    wild = np.r_[0, 0, np.random.default_rng(0).normal(size=30), calm[32:]]
    slopes = [jax.grad(prior.log_density)(z, window)[:2] for z in (calm, wild)]
    np.testing.assert_allclose(*slopes)
    assert slopes[0][0] < 0


@pytest.mark.parametrize("name", ["log_deaths", "log_incidence"])
def test_a_subclass_may_define_either_name(name):
    def steady(self, t):
        return 0.1 * t

    curve = type("Steady", (Curve,), {name: steady})()
    assert curve.log_deaths(3.0) == curve.log_incidence(3.0) == pytest.approx(0.3)
    assert curve.growth(3.0) == pytest.approx(0.1)


def test_an_override_under_the_older_name_is_used_everywhere():
    class Doubled(ErfCurve):
        def log_deaths(self, t):
            return super().log_deaths(t) + np.log(2)

    np.testing.assert_allclose(
        Doubled(5.0, 0.1, 3.0).daily(5), 2 * ErfCurve(5.0, 0.1, 3.0).daily(5), 1e-5
    )
