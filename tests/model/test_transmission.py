"""Covariates, imports, intervals by date and known cases, as pure parts of the model."""

import jax
import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import signal

import epijax as ej
from epijax.lags.renewal import renewed
from epijax.model.model import _given
from tests.synthetic import renewal

pytestmark = pytest.mark.usefixtures("x64")
INTERVAL, DAY = ej.Lag.gamma(5, 2.5), np.arange(70)
MASKS, IMPORTED = 1.0 * (DAY >= 33), 2000 * np.exp(0.02 * DAY)


def model_of(interval=INTERVAL, **parts):
    return ej.Model(ej.Infections(**parts), {"cases": ej.Signal()}, interval)


CHANCES = model_of().generation_interval.probabilities


@given(st.integers(0, 99))
def test_the_recursion_is_a_linear_filter(seed):
    added = np.random.default_rng(seed).normal(size=(2, 30))
    wanted, weights = signal.lfilter([1], np.r_[1, -CHANCES[1:]], added), np.tile(CHANCES, (30, 1))
    assert renewed(added, weights) == pytest.approx(wanted)


@pytest.mark.long
def test_the_mode_has_the_rt_and_the_effect_of_a_plain_renewal_equation():
    rt = 1.2 * np.exp(-0.4 * MASKS)
    cases = renewal(rt, CHANCES, 1e4, IMPORTED)
    model = model_of(covariates=["masks"], imports="imported")
    best = model.mode({"cases": cases, "masks": MASKS, "imported": IMPORTED})
    assert best.rt[20:] == pytest.approx(rt[20:], abs=0.03)
    assert 0.5 * best.parameters["covariates.effects"][0] == pytest.approx(-0.4, abs=0.03)
    infecting = np.asarray(best.expected["cases"]) + IMPORTED
    pressure = np.convolve(infecting, CHANCES)[: len(DAY)]
    assert best.rt[40:] == pytest.approx((best.expected["cases"] / pressure)[40:])


@pytest.mark.long
def test_rt_is_steady_through_a_change_of_interval():
    """Day 0 of arrays with no dates is 1970-01-05."""
    model = model_of({None: ej.Lag.gamma(7, 3.5), "1970-02-14": ej.Lag.gamma(3.5, 1.75)})
    first, later = (
        model.earlier_intervals[44].probabilities,
        model.generation_interval.probabilities,
    )
    cases = [*renewal(np.full(140, 1.4), first, 10)]
    for _ in range(30):
        cases.append(1.4 * np.dot(cases[: -len(later) : -1], later[1:]))
    assert model.mode({"cases": np.array(cases[100:])}).rt[3:] == pytest.approx(1.4, abs=0.03)


def test_known_cases_expect_rt_times_their_pressure():
    cases, model = np.r_[2.0, 0, 0, 1, 0, 3, 1, np.zeros(7), 1], model_of(outbreak=True)
    posterior = _given(model, {"cases": cases}, None)
    parameters = posterior.named(np.full(posterior.size, np.log(1.5)))
    found, pressure = (
        jax.jit(type(posterior).draw)(posterior, parameters),
        np.convolve(cases, CHANCES)[: len(cases)],
    )
    assert found.rt == pytest.approx(1.5)
    assert found.expected["cases"] == pytest.approx(np.r_[2, 1.5 * pressure[1:]], abs=1e-6)
    # By Euler and Lotka, that growth has this Rt.
    growth = float(found.growth_rate[-1])
    assert 1 / (CHANCES @ np.exp(-growth * np.arange(len(CHANCES)))) == pytest.approx(1.5, rel=0.01)


def test_draws_from_the_prior_jump_by_their_effect():
    model = model_of(covariates=["masks"], shock_sd=0)

    def draw(key):
        return model.sample_prior(70, level=100, key=key, columns={"masks": MASKS})[0]

    drawn = jax.jit(jax.vmap(draw))(jax.random.split(jax.random.key(0), 60))
    effects, baseline = (
        0.5 * drawn.parameters["covariates.effects"][:, 0],
        drawn.parameters["covariates.baseline"],
    )
    logs = np.log(drawn.rt)
    assert np.isfinite(logs).all()
    assert np.median(abs(logs[:, 33] - logs[:, 32] - effects)) < 0.02
    assert np.median(abs(logs[:, 5] - baseline)) < 0.1


@pytest.mark.slow
def test_the_density_has_the_slopes_of_finite_differences():
    reports = {
        "cases": renewal(np.full(70, 1.1), CHANCES),
        "masks": MASKS,
        "imported": IMPORTED / 99,
    }
    model = model_of(covariates=["masks"], imports="imported")
    posterior = _given(model, reports, None)
    parameters = posterior.named(np.linspace(-0.3, 0.3, posterior.size))

    @jax.jit
    def density(mean, factor):
        moved = model_of(ej.Lag.gamma(mean, 2.5), covariates=["masks"], imports="imported")
        return moved.log_density(parameters, reports | {"imported": factor * reports["imported"]})

    at, steps = np.array([5.0, 1.0]), 1e-5 * np.eye(2)
    wanted = [float(density(*(at + x)) - density(*(at - x))) / 2e-5 for x in steps]
    assert np.array(jax.grad(density, (0, 1))(*at)) == pytest.approx(wanted, rel=1e-4)


def test_a_scale_that_is_given_stands_with_covariates():
    assert ej.Infections(covariates="masks").early_shocks == 0
    assert ej.Infections(covariates="masks", early_shocks=6).early_shocks == 6


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: model_of(None, imports="x"), "needs a generation interval"),
        (lambda: model_of(covariates=["cases"]), "both a signal and a column"),
        (lambda: model_of({"2024-13-01": INTERVAL}), "is not a date"),
        (lambda: ej.Model(ej.Infections(outbreak=True), {"x": ej.Signal(3)}, INTERVAL), "no lag"),
        (lambda: model_of(outbreak=True).sample_prior(9, level=1, key=None), "cannot be drawn"),
        (lambda: model_of(imports="x").mode({"cases": DAY, "x": -DAY}), "0 or more, not -1"),
    ],
)
def test_mistakes_are_named(build, message):
    with pytest.raises(ej.InputError, match=message):
        build()
