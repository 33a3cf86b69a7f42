import itertools
from functools import partial

import jax
import numpy as np
import pytest
from hypothesis import given, strategies as st
from jax.test_util import check_grads
from scipy import special, stats
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

from epijax.errors import InputError
from epijax.noise import hamilton_filter, hamilton_log_likelihood

run_filter = jax.jit(hamilton_filter, static_argnames="parallel")
gradient = jax.jit(jax.value_and_grad(hamilton_log_likelihood, (0, 1)), static_argnames="parallel")


def problem(seed, steps, regimes):
    rng = np.random.default_rng(seed)
    transition = rng.dirichlet(np.ones(regimes), regimes)
    return 4 * rng.normal(size=(steps, regimes)), transition, rng.dirichlet(np.ones(regimes))


@np.errstate(divide="ignore")
def enumerate_paths(logs, transition, initial):
    """The log-likelihood and each step's regime probabilities, summed over every path."""
    steps, regimes = logs.shape
    paths = np.array(list(itertools.product(range(regimes), repeat=steps)))
    joint = np.log(initial)[paths[:, 0]] + logs[np.arange(steps), paths].sum(axis=1)
    joint += np.log(transition)[paths[:, :-1], paths[:, 1:]].sum(axis=1)
    chances = np.einsum("p,ptk->tk", special.softmax(joint), np.eye(regimes)[paths])
    return special.logsumexp(joint), chances


@pytest.mark.parametrize(("regimes", "parallel"), [(1, False), (2, False), (3, False), (3, True)])
@given(seed=st.integers(0, 10**6))
def test_matches_enumeration(regimes, parallel, seed):
    logs, transition, initial = problem(seed, 5, regimes)
    with jax.enable_x64(True):
        found = jax.device_get(run_filter(logs, transition, initial, parallel=parallel))
    total, smoothed = enumerate_paths(logs, transition, initial)
    assert found.log_likelihood == pytest.approx(total)
    np.testing.assert_allclose(found.smoothed, smoothed, atol=1e-12)
    for t in range(5):
        so_far = enumerate_paths(logs[: t + 1], transition, initial)[1][-1]
        np.testing.assert_allclose(found.filtered[t], so_far, atol=1e-12)
        others = enumerate_paths(logs * (np.arange(5) != t)[:, None], transition, initial)[0]
        assert found.pointwise[t] == pytest.approx(total - others)


def test_matches_statsmodels(x64):
    y = np.random.default_rng(0).normal(size=200) * np.repeat([1, 4, 1, 4], 50)
    model = MarkovRegression(y, 2, trend="n", switching_variance=True)
    theirs = model.smooth([0.9, 0.2, 1.0, 16.0])
    logs = stats.norm.logpdf(y[:, None], scale=[1.0, 4.0])
    ours = run_filter(logs, np.array([[0.9, 0.1], [0.2, 0.8]]), np.array([2, 1]) / 3)
    assert float(ours.log_likelihood) == pytest.approx(theirs.llf)
    np.testing.assert_allclose(ours.filtered, theirs.filtered_marginal_probabilities, atol=1e-10)
    np.testing.assert_allclose(ours.smoothed, theirs.smoothed_marginal_probabilities, atol=1e-10)


def test_derivatives_match_finite_differences(x64):
    check_grads(jax.jit(hamilton_log_likelihood), problem(0, 9, 2), order=2)


def test_parallel_form_has_the_same_gradient(x64):
    scan, parallel = (gradient(*problem(0, 9, 2), parallel=form) for form in (False, True))
    jax.tree.map(np.testing.assert_allclose, scan, parallel)


@pytest.mark.parametrize("double", [False, True])
def test_ten_thousand_steps_with_outliers_stay_finite(double):
    logs, transition, _ = problem(1, 10_000, 2)
    logs[::97, 0] -= 1e6
    with jax.enable_x64(double):
        value, (by_logs, by_transition) = jax.device_get(gradient(logs, transition))
    assert np.isfinite(value)
    assert np.isfinite(by_transition).all()
    np.testing.assert_allclose(by_logs.sum(axis=1), 1, rtol=1e-4)


def test_padding_changes_nothing(x64):
    logs, transition, initial = problem(2, 5, 2)
    value, (by_logs, _) = gradient(np.pad(logs, ((0, 4), (0, 0))), transition, initial)
    total, smoothed = enumerate_paths(logs, transition, initial)
    assert float(value) == pytest.approx(total)
    np.testing.assert_allclose(by_logs[:5], smoothed)


@pytest.mark.parametrize("parallel", [False, True])
def test_the_kernel_for_positive_transitions_agrees(x64, parallel):
    arguments = problem(3, 9, 2)
    fast = jax.jit(partial(hamilton_filter, positive=True), static_argnames="parallel")
    jax.tree.map(
        np.testing.assert_allclose, fast(*arguments, parallel=parallel), run_filter(*arguments)
    )
    slopes = jax.value_and_grad(partial(hamilton_log_likelihood, positive=True), (0, 1))
    found = jax.jit(slopes, static_argnames="parallel")(*arguments, parallel=parallel)
    jax.tree.map(np.testing.assert_allclose, found, gradient(*arguments))


@pytest.mark.parametrize("parallel", [False, True])
@pytest.mark.parametrize("double", [False, True])
def test_regimes_that_never_switch(parallel, double):
    logs = [[0, -900], [-900, 0], [0, -900]]
    with jax.enable_x64(double):
        assert float(hamilton_log_likelihood(logs, [[1, 0], [0, 1]], parallel=parallel)) == (
            pytest.approx(-900 - np.log(2))
        )
        _, slopes = jax.device_get(gradient(np.array(logs, float), np.eye(2), parallel=parallel))
    np.testing.assert_allclose(slopes[0], [[1, 0]] * 3)
    # The paths 0, 1, 1 and 1, 1, 0 are as likely as 0, 0, 0, but for their one switch.
    np.testing.assert_allclose(slopes[1], [[2, 1], [1, 0]], rtol=1e-3)


def sparse_problem(seed, spread):
    logs, transition, initial = problem(seed, 5, 3)
    rng = np.random.default_rng(seed)
    rows = np.vstack([transition, initial]) * (rng.random((4, 3)) < 0.4)
    rows[np.arange(4), rng.integers(3, size=4)] += 0.1
    rows /= rows.sum(axis=1, keepdims=True)
    return spread * logs, rows[:3], rows[3]


@pytest.mark.parametrize("parallel", [False, True])
@given(seed=st.integers(0, 10**6))
def test_zeros_and_far_apart_regimes_match_enumeration(parallel, seed):
    arguments = sparse_problem(seed, 300)
    with jax.enable_x64(True):
        found = jax.device_get(run_filter(*arguments, parallel=parallel))
        _, (by_logs, by_transition) = jax.device_get(gradient(*arguments, parallel=parallel))
    total, smoothed = enumerate_paths(*arguments)
    assert found.log_likelihood == pytest.approx(total)
    np.testing.assert_allclose([found.smoothed, by_logs], [smoothed] * 2, atol=1e-9)
    assert all(np.isfinite(part).all() for part in (*found, by_transition))


def test_every_output_has_the_right_derivative_at_a_zero(x64):
    def mixed(*arguments):
        found = hamilton_filter(*arguments)
        return found.log_likelihood + sum((part**2).sum() for part in found[1:])

    both = jax.jit(jax.value_and_grad(mixed, (0, 1, 2)))
    logs, transition, initial = sparse_problem(0, 0.2)
    value, (_, slopes, _) = both(logs, transition, initial)
    assert (transition == 0).any()
    for cell, step in enumerate(1e-8 * np.eye(9).reshape(9, 3, 3)):
        change = both(logs, transition + step, initial)[0] - value
        assert change / 1e-8 == pytest.approx(float(slopes.ravel()[cell]), rel=1e-3, abs=1e-4)
    for seed in range(20):
        assert all(np.isfinite(part).all() for part in both(*sparse_problem(seed, 300))[1])


def test_an_impossible_series_has_no_likelihood(x64):
    logs = np.array([[0, -np.inf], [-np.inf, 0], [0, 0]])
    assert hamilton_log_likelihood(logs, np.eye(2)) == -np.inf


@pytest.mark.parametrize(
    ("transition", "initial", "message"),
    [
        ([[0.9, 0.2], [0.1, 0.8]], None, "sum to 1.*transpose"),
        ([[1.5, -0.5], [0, 1]], None, "probabilities"),
        ([[np.nan, 1], [0, 1]], None, "probabilities"),
        (np.eye(2), [1, 1], "initial must"),
        (np.eye(3), None, "shape"),
    ],
)
def test_what_is_not_a_chain_is_refused(transition, initial, message):
    for function in (hamilton_filter, hamilton_log_likelihood):
        with pytest.raises(InputError, match=message):
            function(np.zeros((4, 2)), transition, initial)
