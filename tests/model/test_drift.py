"""Every signal's share and lag, and that none of the signals has a special place."""

from collections import OrderedDict
from dataclasses import replace

import jax
import numpy as np
import pytest
from scipy import stats

import epijax as ej
from epijax.model.drift import Contrasts
from epijax.model.model import by_day, posterior_of

DAYS = 70
LAGS = {"cases": ej.Lag.gamma(6, 3, mean_sd=1.5), "deaths": ej.Lag.gamma(17, 7, mean_sd=2)}
REPORTS = {name: np.random.default_rng(len(name)).poisson(80, DAYS) for name in LAGS}


def posterior(order=tuple(LAGS), **drifts):
    signals = {name: ej.Signal(LAGS[name], drift=drifts.get(name)) for name in order}
    model = ej.Model(ej.Infections(), signals)
    return posterior_of(model, by_day(model, REPORTS))


def drawn(one, seed=0):
    z = 0.5 * np.random.default_rng(seed).normal(size=one.size)
    return one.named(z) | {"curve.coefficients": 0.3 * np.sin(np.arange(19) / 3)}


def test_the_steps_have_a_multivariate_t_density(x64):
    one = posterior()
    steps = one.own("drift", drawn(one))
    wanted = stats.multivariate_t(np.zeros(2), df=4).logpdf(np.column_stack([*steps.values()]))
    assert float(one.parts["drift"].log_prior(steps, one.window)) == pytest.approx(wanted.sum())


def test_shares_move_at_their_own_pace_and_together(x64):
    one = posterior(
        cases=ej.Drift(size=0.3, early_steps=0), deaths=ej.Drift(size=0.1, early_steps=0)
    )
    shares, keys = one.parts["drift"], jax.random.split(jax.random.key(0), 20_000)
    steps = jax.device_get(
        jax.jit(jax.vmap(lambda k: shares.sample_prior(one.window, key=k)))(keys)
    )
    cases, deaths = (np.diff(x).ravel() for x in shares.logs(steps, one.window).values())
    # A week's step has half the scale of four weeks'.
    for found, size in (cases, 0.3), (deaths, 0.1):
        assert np.quantile(found, 0.9) == pytest.approx(size / 2 * stats.t(4).ppf(0.9), rel=0.02)
    tau = stats.kendalltau(cases[:20_000], deaths[:20_000]).statistic
    assert np.sin(np.pi * tau / 2) == pytest.approx(0.5, abs=0.03)


def test_shares_part_ways_faster_at_first_and_their_common_drift_is_as_ever(x64):
    steady = posterior(
        **{n: ej.Drift(size=x, early_steps=0) for n, x in zip(LAGS, (0.3, 0.1), strict=True)}
    )
    one = posterior(cases=0.3, deaths=0.1)
    shares, steps = one.parts["drift"], one.own("drift", drawn(one))
    usual, early = (x.parts["drift"].logs(steps, one.window) for x in (steady, one))
    np.testing.assert_allclose(shares.common(early), shares.common(usual), atol=1e-12)
    before, after = (np.diff(x["deaths"] - x["cases"]) for x in (usual, early))
    # The first two knots lie before day 0.
    np.testing.assert_allclose((after / before)[[0, 2, 6, 10]], 1 + 8 * np.exp([0, 0, -1, -2]))


def test_the_start_follows_rough_shares(x64):
    one = posterior(cases=0.3, deaths=0.1)
    shares, day = one.parts["drift"], np.arange(200.0)
    logs = shares.logs(
        shares.start({"cases": 0.02 * day, "deaths": -0.01 * day}, one.window), one.window
    )
    np.testing.assert_allclose(np.diff(logs["cases"])[2:10], 0.14)
    np.testing.assert_allclose(np.diff(logs["deaths"])[2:10], -0.07)


def test_the_drift_that_is_left_out_of_the_contrasts_moves_every_share_alike(x64):
    one = posterior(cases=0.3, deaths=0.1)
    shares, parameters = one.parts["drift"], drawn(one)
    contrasts, own = Contrasts(**vars(shares)), {"deaths": parameters["drift.deaths"]}
    steps = contrasts.completed(own, own["deaths"].shape, np.random.default_rng(0))
    whole, apart = shares.logs(steps, one.window), contrasts.logs(own, one.window)
    cases, deaths = (whole[name] - apart[name] for name in LAGS)
    np.testing.assert_allclose(cases, deaths, atol=1e-12)
    assert np.ptp(cases) > 0.01
    sampled = replace(one, parts=OrderedDict(one.parts, drift=contrasts))
    completed = parameters | {f"drift.{name}": x for name, x in steps.items()}
    likelihood = jax.jit(type(one).log_likelihood)
    assert float(likelihood(sampled, parameters)) == pytest.approx(
        float(likelihood(one, completed))
    )


@pytest.mark.parametrize("sizes", [(0.2,), (0.3, 0.1), (0.05, 0.4, 0.2)])
def test_contrasts_and_the_common_drift_given_them_make_the_multivariate_t(x64, sizes):
    drifts = OrderedDict((str(size), ej.Drift(size=size)) for size in sizes)
    contrasts, rng = Contrasts(drifts, anchored=False), np.random.default_rng(0)
    count, window = len(sizes), posterior().window
    rows = stats.multivariate_t(np.zeros(count), df=4).rvs(40_000, rng).reshape(-1, count).T
    own = dict(zip(list(drifts)[1:], rows[1:], strict=True))
    steps = np.stack([*contrasts.completed(own, (40_000,), rng).values()])
    assert stats.kstest((steps**2).mean(axis=0), stats.f(count, 4).cdf).pvalue > 0.01
    assert all(stats.kstest(row, stats.t(4).cdf).pvalue > 0.01 for row in steps)
    if own:
        wanted = stats.multivariate_t(np.zeros(count - 1), df=4).logpdf(rows[1:].T).sum()
        assert float(contrasts.log_prior(own, window)) == pytest.approx(wanted)


@jax.jit
def fitted(one, parameters):
    draw = one.draw(parameters)
    return one.reported(one.curve(parameters), parameters), draw.expected, draw.growth_rate


def test_the_order_of_the_signals_changes_neither_reports_nor_growth(x64):
    first, second = posterior(cases=0.3), posterior(("deaths", "cases"), cases=0.3)
    parameters = drawn(first)
    ratio = parameters.pop("deaths.drift.ratio")
    reported, expected, growth = fitted(first, parameters | {"deaths.drift.ratio": ratio})
    # The curve is now in the deaths' scale, and the ratio the other way about.
    shift = 2 * ratio + np.log(first.window.level / second.window.level)
    swapped = {
        "cases.drift.ratio": -ratio,
        "curve.coefficients": parameters["curve.coefficients"] + shift,
    }
    again, _, same_growth = fitted(second, parameters | swapped)
    np.testing.assert_allclose(same_growth, growth, atol=1e-12)
    for name in LAGS:
        np.testing.assert_allclose(again[name], reported[name], rtol=1e-9)
        # The infections give what was fitted, but that a lag is stretched and the curve shifted.
        np.testing.assert_allclose(expected[name][35:], reported[name][35:], rtol=0.02)


@pytest.mark.parametrize("steady", LAGS)
def test_a_steady_signal_catches_one_share_throughout(x64, steady):
    one = posterior(**{steady: 0})
    observer = jax.jit(lambda one, z: one.observer(z))(one, drawn(one))
    caught = 1 if observer.caught is None else observer.caught
    moved = {name: np.ptp(np.log(caught * share)) for name, share in observer.shares.items()}
    assert moved.pop(steady) < 1e-12 < 0.02 < moved.popitem()[1]


def test_a_lone_signals_drift_moves_the_infections_and_not_the_reports(x64):
    one = posterior(["cases"])
    parameters = drawn(one)
    still = parameters | {"drift.cases": 0 * parameters["drift.cases"]}
    (reported, expected, growth), plain = fitted(one, parameters), fitted(one, still)
    np.testing.assert_allclose(reported["cases"], plain[0]["cases"])
    np.testing.assert_allclose(expected["cases"], plain[1]["cases"])
    assert np.abs(growth - plain[2]).max() > 0.003


def test_a_wander_moves_the_reports_and_takes_the_place_of_as_much_drift(x64):
    model = ej.Model(
        ej.Infections(), {"cases": ej.Signal(ej.Lag.fixed(0), drift=ej.Drift(wander=0.2))}
    )
    one = posterior_of(model, by_day(model, {"cases": np.full(140, 100.0)}))

    def shares(key):
        parameters = one.sample_prior(key=key)
        curve = one.curve(parameters)
        seen = one.reported(curve, parameters)["cases"]
        infections = one.infections(curve, parameters).incidence(np.arange(140.0))
        return jax.numpy.log(jax.numpy.stack([seen / curve.daily(140), seen / infections]))

    logs = np.asarray(jax.jit(jax.vmap(shares))(jax.random.split(jax.random.key(0), 4000)))
    # Over 84 days: the wander alone, and the whole drift, whose t steps have the variance 2.
    sds = np.std(logs[..., 111] - logs[..., 27], axis=0) / np.sqrt(3)
    assert sds == pytest.approx([0.2, 0.2 * np.sqrt(2)], rel=0.1)
