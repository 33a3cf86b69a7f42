"""A user's own step and noise family work wherever the model does."""

from dataclasses import replace

import jax
import numpy as np
import numpyro
import pandas as pd
import pytest
from scipy import stats

import epijax as ej
from tests.model.own_parts import CHANGE, FACTOR, MODEL, SPREAD, LogNormal, region, signal
from tests.synthetic import counts, daily

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")
FACTOR_NAME = "deaths.change.log_factor"


@pytest.fixture(scope="module")
def fit():
    return ej.fit(counts(region()), model=MODEL)


def test_the_fit_finds_their_parameters_and_the_growth_beneath(fit):
    found, row = fit["a"].parameters(), fit["a"].row()
    assert (row["status"], row["warnings"]) == ("ok", "")
    assert abs(found[FACTOR_NAME].mean() - np.log(FACTOR)) < 2 * found[FACTOR_NAME].std() < 0.4
    assert fit["a"].noises().spread.mean() == pytest.approx(SPREAD, rel=0.2)
    assert row["rt_low"] < 1.1 < row["rt_high"]


def test_the_log_density_has_their_terms(x64):
    truth, reports = jax.jit(lambda k: MODEL.sample_prior(70, level=100.0, key=k))(
        jax.random.key(3)
    )
    own, window = truth.parameters, ej.curves.Window(70.0, 100.0, 70)
    z = np.hstack([own[f"curve.{name}"] for name in ("roughness", "memory", "coefficients")])
    spread = 0.2 * np.exp(own["deaths.noise.spread"])
    wanted = (
        stats.lognorm.logpdf(reports["deaths"], spread, scale=truth.curve.daily(70)).sum()
        + stats.norm.logpdf([own[FACTOR_NAME], own["deaths.noise.spread"]]).sum()
        + MODEL.curve.log_density(z, window)
    )
    assert jax.jit(ej.Model.log_density)(MODEL, own, reports, level=100.0) == pytest.approx(
        float(wanted), rel=1e-10
    )


def test_the_checks_use_the_familys_draws(fit):
    check = fit["a"].check()
    # A Gaussian's band would be even about the mean; this one is even in logs.
    up, down = np.log(check.high / check.expected), np.log(check.expected / check.low)
    assert up.mean() == pytest.approx(down.mean(), abs=0.02)
    assert up.mean() == pytest.approx(1.645 * SPREAD, rel=0.2)
    assert check.expected[CHANGE] / check.expected[CHANGE - 1] == pytest.approx(FACTOR, rel=0.25)


def test_arviz_and_numpyro_have_them(fit, x64):
    data = fit.to_arviz("a")
    assert {FACTOR_NAME, "spread"} <= set(data.posterior.data_vars)
    logs = np.log(
        data.posterior_predictive["deaths"].values / data.posterior["daily_deaths"].values
    )
    assert abs(stats.skew(logs.ravel())) < 0.05
    model = ej.numpyro_model(region(), model=MODEL)
    at = {"z": np.zeros(sum(x[0].size for x in fit["a"].parameters(1).values()))}

    @jax.jit
    def sites():
        trace = numpyro.infer.util.log_density(model, (), {}, at)[1]
        reports = trace["deaths"]["fn"].log_prob(trace["deaths"]["value"])
        return reports, *(trace[name]["value"] for name in (FACTOR_NAME, "spread", "daily_deaths"))

    reports, factor, spread, daily = sites()
    assert reports == pytest.approx(stats.lognorm.logpdf(region().count, spread, scale=daily).sum())
    assert factor == pytest.approx(np.log(FACTOR), abs=0.3)


@pytest.mark.filterwarnings("ignore:.*herd immunity")
def test_scenarios_and_forecasts_go_through_them(fit):
    past = ej.invert(fit).daily_deaths.sel(region="a", quantile=0.5).values
    np.testing.assert_allclose(past, fit["a"].check().expected, rtol=0.05)
    ahead = ej.simulate(fit, ej.HoldRt(), horizon=5).daily_deaths.sel(region="a", quantile=0.5)
    assert ahead.values[:2] == pytest.approx(past[-1], rel=0.05)
    table = ej.forecast(fit, 1, quantiles=[0.5], pool=False)
    assert table.value.iloc[-1] == pytest.approx(7.5 * past[-1], rel=0.3)


def test_they_are_stored_and_resumed(fit, tmp_path):
    fit.save(tmp_path)
    loaded, fresh = ej.load(tmp_path), []
    assert loaded.model.signals["deaths"].steps == MODEL.signals["deaths"].steps
    pd.testing.assert_frame_equal(loaded["a"].check(), fit["a"].check())
    ej.fit(counts(region()), model=loaded.model, out=tmp_path, progress=lambda *x: fresh.append(x))
    assert fresh == []
    manifest = tmp_path / "run.json"
    manifest.write_text(manifest.read_text().replace('"Change"', '"Unknown"'))
    with pytest.raises(ej.InputError, match=r"class of your own, Unknown\. Define"):
        ej.load(tmp_path)


@pytest.mark.slow
def test_they_run_on_every_back_end(fit):
    from distributed import Client

    both = counts(region(), region("b", 1))
    mapped = ej.fit(both, model=MODEL, backend="vmap", chunk=2).summary()
    assert mapped.status.eq("ok").all()
    assert mapped.rt[0] == pytest.approx(fit.summary().rt[0], abs=0.02)
    with Client(n_workers=1, processes=False, dashboard_address=None) as client:
        remote = ej.fit(both, "a", model=MODEL, client=client)
    pd.testing.assert_frame_equal(remote.summary(), fit.summary())


def test_two_steps_of_a_kind_have_a_name_each(x64):
    twice = replace(signal(), steps=signal().steps * 2)
    model = replace(MODEL, signals={"deaths": twice})
    truth, _ = jax.eval_shape(
        lambda key: model.sample_prior(9, level=9, key=key), jax.random.key(0)
    )
    assert {FACTOR_NAME, "deaths.change_2.log_factor"} <= set(truth.parameters)


class Short(ej.Step):
    def __call__(self, parameters, values, columns):
        return values[1:]


class Undrawn(LogNormal):
    draw = ej.noise.Noise.draw


class UndrawnPrior(ej.noise.NoisePrior):
    def noise(self, z, total):
        return Undrawn(0.1)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"steps": [Short()]}, "Short must give one value for each of the 9 days"),
        ({"noise": UndrawnPrior()}, "Undrawn has its own log_densities, so .* its own draw"),
    ],
)
def test_a_part_that_breaks_its_contract_is_named(x64, parts, message):
    model = replace(MODEL, signals={"deaths": ej.Signal(**parts)})
    with pytest.raises(ej.InputError, match=message):
        jax.eval_shape(lambda key: model.sample_prior(9, level=9, key=key), jax.random.key(0))


class Weekend(ej.Step):
    def __call__(self, parameters, values, columns):
        return values * jax.numpy.where(columns["weekday"] >= 5, 0.2, 1.0)


def test_a_steps_own_change_is_not_forecast_as_growth():
    weekdays = np.resize([0.2, 1, 1, 1, 1, 1, 0.2], 70)
    flat = daily("a", 200 * weekdays * np.random.default_rng(0).lognormal(0, 0.05, 70))
    model = replace(MODEL, signals={"deaths": replace(signal(), steps=[Weekend()])})
    table = ej.forecast(ej.fit(flat, model=model), 3, quantiles=[0.5], pool=False)
    np.testing.assert_allclose(table.value, 200 * 5.4, rtol=0.15)


def test_a_family_that_takes_no_ranges_gets_their_middles(x64):
    reports = ej.noise.Reports(np.zeros(2), np.ones(2), np.arange(2), 0, withheld=np.full(2, 4.0))
    found = LogNormal(0.3).log_likelihoods(np.full(2, 3.0), reports)
    np.testing.assert_allclose(found, stats.lognorm.logpdf(2, 0.3, scale=3))


def test_a_shape_from_a_traced_field_is_named_before_any_fit():
    class Knots(Weekend):
        count: int

        def parameter_shapes(self, window):
            return {"knots": (self.count,)}

    model = replace(MODEL, signals={"deaths": ej.Signal(steps=[Knots(3)])})
    with pytest.raises(ej.InputError, match="static=True"):
        ej.fit(region(), model=model)
