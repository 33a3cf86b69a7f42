from dataclasses import replace

import equinox as eqx
import jax
import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import integrate, optimize, special, stats

import epijax as ej
from epijax.lags import Lag


def scipy_form(family, mean, sd):
    if family == "gamma":
        return stats.gamma((mean / sd) ** 2, scale=sd**2 / mean)
    if family == "lognormal":
        variance = np.log1p((sd / mean) ** 2)
        return stats.lognorm(variance**0.5, scale=mean * np.exp(-variance / 2))
    shape = optimize.brentq(
        lambda k: stats.weibull_min(k).std() / stats.weibull_min(k).mean() - sd / mean, 0.5, 30
    )
    return stats.weibull_min(shape, scale=mean / special.gamma(1 + 1 / shape))


@pytest.mark.parametrize("family", ["gamma", "lognormal", "weibull"])
def test_days_are_doubly_censored(family):
    true, lag = scipy_form(family, 7, 3), getattr(Lag, family)(mean=7, sd=3)
    wanted = [
        integrate.quad(lambda x, k=k: true.pdf(x) * (1 - abs(x - k)), k - 1, k + 1, points=[k])[0]
        for k in range(15)
    ]
    np.testing.assert_allclose(lag.probabilities[:15], wanted, atol=3e-5)
    np.testing.assert_allclose(Lag(true).probabilities, lag.probabilities, atol=1e-8)
    assert lag.describe() == f"{family}, mean 7 days, sd 3"


@given(st.sampled_from(["gamma", "lognormal", "weibull"]), st.floats(2, 30), st.floats(0.3, 0.9))
def test_rounding_to_days_keeps_the_mean(family, mean, ratio):
    lag = getattr(Lag, family)(mean, ratio * mean)
    assert lag.probabilities.min() >= 0
    assert lag.probabilities.sum() == pytest.approx(1)
    assert lag.mean == pytest.approx(mean, rel=0.01)


@pytest.mark.parametrize("family", [Lag.gamma, Lag.lognormal, Lag.weibull])
def test_derivatives_match_finite_differences(x64, family):
    def third(mean, sd):
        return family(mean, sd, days=40).probabilities[3]

    by_mean, by_sd = jax.jit(jax.grad(third, (0, 1)))(7.0, 3.0)
    assert by_mean == pytest.approx((third(7.0001, 3) - third(6.9999, 3)) / 2e-4, rel=1e-4)
    assert by_sd == pytest.approx((third(7, 3.0001) - third(7, 2.9999)) / 2e-4, rel=1e-4)


def test_whole_days_stay_as_they_are():
    assert Lag.fixed(2).probabilities.tolist() == [0, 0, 1]
    np.testing.assert_allclose(
        Lag(stats.poisson(4)).probabilities[:9], stats.poisson(4).pmf(range(9)), rtol=2e-4
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Lag([0.2, 0.2]), "add up to 0.4"),
        (lambda: Lag([1.2, -0.2]), "day 1 is -0.2"),
        (lambda: Lag([0.5, np.nan]), "day 1 is nan"),
        (lambda: Lag(5), "Lag.fixed"),
        (lambda: Lag("soon"), "probabilities of 0, 1, 2"),
        (lambda: Lag(stats.norm(1, 2)), "cannot be negative"),
        (lambda: Lag(stats.gamma), "its parameters"),
        (lambda: Lag.gamma(-1, 2), "mean must be"),
        (lambda: Lag.gamma(5, 0), "sd must be"),
        (lambda: Lag.gamma(300, 100), "beyond 365 days"),
        (lambda: Lag.gamma(5, 2, mean_sd=4), "at most half the mean"),
        (lambda: Lag.fixed(1.5), "whole number"),
    ],
)
def test_what_is_no_distribution_of_days_is_refused(make, message):
    with pytest.raises(ej.InputError, match=message):
        make()


# Wide enough that the rounding to days is no large part of the spread.
@given(st.floats(6, 25), st.floats(0.25, 0.6), st.floats(0.85, 1.15))
def test_the_probabilities_follow_the_leaves(mean, variation, factor):
    lag = Lag.gamma(mean, variation * mean)
    moved = eqx.tree_at(lambda one: one.mean, lag, lag.mean * factor).probabilities
    days = np.arange(len(moved))
    assert moved @ days == pytest.approx(lag.mean * factor)
    assert np.sqrt(moved @ (days - moved @ days) ** 2) == pytest.approx(lag.sd)
    anew = Lag.gamma(mean * factor, variation * mean, days=len(days)).probabilities
    assert np.abs(moved - anew).sum() < 0.02


@pytest.mark.parametrize("table", [[0, 0, 1], [0, 0.3, 0, 0.7], [0.2, 0.5, 0.3, 0]])
def test_a_table_is_itself_under_a_trace_and_keeps_its_length_outside_one(table):
    traced = jax.jit(lambda lag: lag.probabilities)(Lag(table))
    np.testing.assert_allclose(traced[: len(table)], table, atol=1e-6)
    assert Lag(table).probabilities.tolist() == table


def test_a_slope_reaches_the_mean_of_a_table(x64):
    slopes = jax.grad(lambda lag: lag.probabilities @ np.arange(128))(Lag([0.1, 0.4, 0.3, 0.2]))
    assert (slopes.mean, slopes.sd) == pytest.approx((1, 0), abs=1e-8)


def test_a_lag_can_be_copied_with_a_change():
    lag = Lag.gamma(7, 3)
    unsure = replace(lag, mean_sd=1.0, source="here")
    assert (unsure.mean_sd, unsure.source, unsure.family) == (1, "here", "gamma")
    np.testing.assert_array_equal(unsure.probabilities, lag.probabilities)
    assert replace(lag, probabilities=[0, 1]).mean == 1
    later = replace(lag, mean=8).probabilities
    assert later @ np.arange(len(later)) == pytest.approx(8)
    with pytest.raises(TypeError, match=r"use Lag\.gamma"):
        Lag([0, 1], mean=3)


def test_a_fixed_lags_slope_moves_its_chance_to_the_next_day():
    slopes = jax.jacfwd(lambda lag: lag.probabilities[:5])(Lag.fixed(2))
    np.testing.assert_allclose(slopes.mean, [0, 0, -1, 1, 0])
