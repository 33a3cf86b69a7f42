from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import epijax as ej
from epijax.gradients.through_fit import Slopes, differentiable
from tests.synthetic import daily, reported, wave

DEATHS = reported(wave(np.arange(60.0), 5000) + 5)
OUTCOMES = ["rt_today", "total_deaths"]


def gaussian(seed, draws=1000):
    """Of z and z², in the centre and the sd of a normal distribution with 3 and 2 as those."""
    gaps = 2 * np.random.default_rng(seed).normal(size=(draws, 1))
    z, score = 3 + gaps, np.hstack([-gaps / 4, -(gaps**2) / 8])
    by_draw = np.hstack([np.ones_like(z), 2 * z])[..., None]
    return Slopes(gaps / 4, score, np.hstack([z, z**2]), by_draw, np.zeros((draws, 2, 2)), score)


def test_slopes_and_their_errors_are_a_normal_distributions():
    found = np.array([gaussian(seed).of_means() for seed in range(200)])
    np.testing.assert_allclose(found.mean(axis=0), [[1, 0], [6, 4]], atol=0.08)
    errors = np.mean([gaussian(seed).errors() for seed in range(20)], axis=0)
    np.testing.assert_allclose(errors, found.std(axis=0), rtol=0.2, atol=1e-12)
    np.testing.assert_allclose(gaussian(0).of_draws(np.eye(2)).mean(axis=-1), found[0], atol=1e-12)


def test_an_indicators_slope_is_the_density_at_its_step():
    one = gaussian(0, 20_000)
    step = one._replace(value=1.0 * (one.value > 3), by_draw=0 * one.by_draw)
    assert step.of_means()[0, 0] == pytest.approx((8 * np.pi) ** -0.5, rel=0.03)


def model(mean=8.0, shock=0.0035):
    signal = ej.Signal(ej.Lag.gamma(mean, 3))
    return ej.Model(ej.Infections(least_shock=shock), {"deaths": signal}, ej.Lag.gamma(5, 2))


@pytest.mark.long
def test_derivatives_through_the_fit_are_those_of_refits():
    fit = ej.fit(daily("a", DEATHS), model=model())
    options = {"outcomes": OUTCOMES, "horizon": 20, "keep_draws": True}
    found = ej.sensitivity(fit, 1.2, ej.SIR(), through_fit=True, **options).squeeze()

    def means(deaths=DEATHS, **changes):
        (region,) = ej.fit(daily("a", deaths), model=model(**changes), draws=2000).values()
        paths = ej.region_paths(region, ej.SIR(), [1.2], horizon=20, draws=None, keep_draws=True)
        rt = paths.estimates.rt.sel(date=fit["a"].rt_date)
        # Today's total follows the reports, but for the noise of the 100 draws that square it.
        total = paths.scenarios[0].paths.cumulative_deaths.mean("draw")
        return np.array([rt.mean(), total[-1] - total[0] + region.deaths])

    noise, bump = 1.6 * found["value"].std("draw") / 8000**0.5, 6 * (np.arange(60) == 58)
    by_report = found[["report_derivative", "report_error"]].isel(date=-2)
    by_setting = found[["setting_derivative", "setting_error"]]
    for own, step, up, down in (
        (by_report, 6, {"deaths": DEATHS + bump}, {"deaths": DEATHS - bump}),
        (by_setting.sel(setting="deaths.lag.mean"), 0.45, {"mean": 8.45}, {"mean": 7.55}),
        (by_setting.sel(setting="curve.least_shock"), 1e-3, {"shock": 0.0045}, {"shock": 0.0025}),
    ):
        (ours, error), finite = own.values(), (means(**up) - means(**down)) / (2 * step)
        assert (abs(ours - finite) < 3.5 * np.hypot(error, noise / (2 * step))).all()
    assert (by_report.report_error < 0.1 * by_report.report_derivative).all()
    lag_mean = found.derivative.sel(parameter="lag_mean").mean("draw")
    np.testing.assert_allclose(lag_mean, found.setting_derivative.sel(setting="deaths.lag.mean"))


@pytest.mark.long
def test_rt_alone_needs_no_population_and_few_draws_are_made_up_for():
    fit = ej.fit(replace(daily("a", DEATHS), population=None), model=model(), draws=100)
    with pytest.raises(ej.InputError, match="ask for outcomes='rt_today'"):
        ej.sensitivity(fit, 1.2)
    found = ej.sensitivity(fit, 1.2, outcomes="rt_today", draws=250, through_fit=True)
    bars = ej.plot.report_sensitivity(found, days=10).axes[0].patches
    moved = (found.report_derivative * found.report_residual).squeeze()[-10:]
    np.testing.assert_allclose([bar.get_height() for bar in bars], moved)
    assert moved.notnull().all()


@pytest.mark.slow
def test_a_run_of_format_2_is_sampled_again_for_the_parameters_that_it_lacks():
    stored = ej.load(Path(__file__).parents[1] / "fixtures" / "format-2-paper")
    old = stored[stored.fitted[0]]
    new, draws, notes = differentiable(old, 250)
    assert (draws, notes, old.parameters()) == (1000, [], {})
    assert new.parameters().keys() == new._draws.posterior.shapes.keys()
    before, after = old.row(), new.row()
    assert abs(after["rt"] - before["rt"]) < 0.15 * (before["rt_high"] - before["rt_low"])
