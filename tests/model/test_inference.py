from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import epijax as ej
from epijax.curves import SplinePrior, WeibullPrior
from tests.synthetic import counts, daily, reported, wave

DEATHS = reported(wave(np.arange(60.0), 5000) + 5)
KEY = jax.random.key(0)
PLAIN = ej.Model(WeibullPrior(1), {"deaths": ej.Signal()})


def lagged(mean=8.0, shock=0.0035, interval=5.0):
    signal = ej.Signal(ej.Lag.gamma(mean, 3, days=32))
    interval = ej.Lag.gamma(interval, 2, days=20)
    return ej.Model(ej.Infections(least_shock=shock), {"deaths": signal}, interval)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:Counts that cannot")
def test_one_graph_samples_inverts_and_simulates_as_fit_and_simulate_do(x64):
    regions = counts(daily("a", DEATHS), daily("few", np.ones(9)), daily("b", DEATHS[:45]))
    model, observed = lagged(), ej.observe(regions, lagged())

    def region(one, key):
        draws = model.sample_posterior(one, key=key)
        given = {"population": 1e7, "deaths_before": one.before["deaths"], "last": one.last}

        def dead(curve):
            path = ej.simulate_curve(curve, ej.SIR(), 1.2, one.days, horizon=20, **given)
            return 1e7 * path.state["dead"][-1]

        return draws, jax.vmap(jax.vmap(dead))(draws.curve)

    graph = jax.jit(jax.vmap(region)).lower(observed, jax.random.split(KEY, 3))
    assert "callback" not in graph.as_text()
    draws, dead = jax.device_get(graph.compile()(observed, jax.random.split(KEY, 3)))
    assert np.isnan(draws.rt[1]).all() and not draws.ok[1]
    assert (draws.rhat[::2] < 1.03).all() and draws.diverging.shape == (3, 4, 500)
    fit, levels = ej.fit(regions, ["a", "b"], model=model), [0.05, 0.5, 0.95]
    for index, name in (0, "a"), (2, "b"):
        paths = ej.region_paths(fit[name], ej.SIR(), [1.2], horizon=20, quantiles=levels)
        rt, total = paths.estimates.rt.values, paths.scenarios[0].paths.cumulative_deaths[-1]
        ours = np.quantile(draws.rt[index, ..., : len(rt)], levels, axis=(0, 1)).T
        # Before the first reports the tails are heavy, and their quantiles noisy.
        allowed = np.where(np.arange(len(rt)) < 7, 0.25, 0.12) * (rt[:, 2] - rt[:, 0])
        assert (abs(ours - rt).max(axis=1) < allowed).all()
        np.testing.assert_allclose(np.nanmedian(dead[index]), total[1], rtol=0.02)


@pytest.mark.long
def test_the_modes_slopes_in_a_report_a_lag_a_scale_and_the_interval_are_a_refits(x64):
    @jax.jit
    @jax.value_and_grad
    def rt(at):
        best = lagged(*at[:3]).mode({"deaths": jnp.asarray(DEATHS).at[-3].set(at[3])})
        return jnp.where(best.ok, best.rt[-8], jnp.nan)

    at = np.array([8, 0.0035, 5, DEATHS[-3]])
    slopes = rt(at)[1]
    finite = [(rt(at + h)[0] - rt(at - h)[0]) / (2 * h.sum()) for h in np.diag(1e-3 * at)]
    assert np.all(slopes)
    np.testing.assert_allclose(slopes, finite, rtol=1e-3, equal_nan=False)


@pytest.mark.long
def test_a_posterior_means_slope_is_a_refits(x64):
    @jax.jit
    def sample(deaths):
        return PLAIN.sample_posterior({"deaths": deaths}, key=KEY, draws=2000)

    def last(draw):
        return jnp.stack([x := draw.expected["deaths"][..., -1], 1.0 * (x > middle)], axis=-1)

    def mean(deaths):
        return PLAIN.posterior_mean(last, draws, {"deaths": deaths})

    draws, bump = sample(DEATHS), 1.0 * (np.arange(60) >= 55)
    middle = np.median(draws.expected["deaths"][..., -1])
    value, slope = jax.jit(lambda: jax.jvp(mean, (DEATHS,), (bump,)))()
    np.testing.assert_allclose(value, last(draws).mean(axis=(0, 1)))
    up, down = (last(sample(DEATHS + h * bump)).mean(axis=(0, 1)) for h in (5, -5))
    np.testing.assert_allclose(slope, (up - down) / 10, rtol=0.15)
    assert not sample(DEATHS - 20).ok


def test_a_model_built_from_a_traced_interval_gains_no_parameter(x64):
    def rt(interval):
        truth, _ = replace(PLAIN, generation_interval=interval).sample_prior(20, level=9, key=KEY)
        assert "generation_interval.mean" not in truth.parameters
        return truth.rt[-1]

    slopes = jax.jit(jax.grad(rt))(ej.Lag.gamma(5, 2))
    assert np.isfinite([slopes.mean, slopes.sd]).all() and slopes.mean


def test_the_densitys_slope_in_the_reports_is_right(x64):
    truth, _ = jax.jit(lambda: PLAIN.sample_prior(60, level=80, key=KEY))()
    density = jax.jit(
        jax.value_and_grad(lambda y: PLAIN.log_density(truth.parameters, {"deaths": y}))
    )
    bump = 1e-4 * np.cos(np.arange(60))
    finite = (density(DEATHS + bump)[0] - density(DEATHS - bump)[0]) / 2
    assert float(density(DEATHS)[1] @ bump) == pytest.approx(float(finite), rel=1e-5)


@pytest.mark.slow
def test_the_priors_draws_are_epidemics_that_could_happen(x64):
    for model in lagged(), replace(PLAIN, curve=SplinePrior()), PLAIN:
        draw = jax.vmap(lambda key, model=model: model.sample_prior(120, level=100, key=key)[0])
        expected = jax.jit(draw)(jax.random.split(KEY, 1000)).expected["deaths"]
        fewest, usual, most = np.quantile(expected.sum(axis=1), [0.1, 0.5, 0.99])
        assert fewest > 10 and 1e3 < usual < 1e6 and most < 5e7


REGIONS = counts(daily("a", DEATHS), daily("b", DEATHS))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: PLAIN.mode(REGIONS), r"Give ej.observe\(counts, model\)"),
        (lambda: PLAIN.mode(ej.observe(REGIONS, PLAIN)), "an axis of regions"),
        (lambda: PLAIN.mode({"deaths": np.ones((3, 9))}), "use jax.vmap"),
        (lambda: PLAIN.mode({"deaths": -DEATHS}), "report of deaths must be a count of 0 or more"),
        (lambda: PLAIN.mode({"deaths": DEATHS}, level=0), "level must be a daily count above 0"),
        (lambda: replace(lagged(), pooling=ej.Pooling()).mode({"deaths": DEATHS}), "Use ej.fit"),
        (lambda: PLAIN.posterior_mean(sum, {}, {"deaths": DEATHS}), "those of sample_posterior"),
        (
            lambda: jax.grad(lambda y: PLAIN.sample_posterior({"deaths": y}, key=KEY).rhat)(DEATHS),
            "differentiate model.posterior_mean",
        ),
    ],
)
def test_mistakes_are_named(x64, call, message):
    with pytest.raises(ej.InputError, match=message):
        call()
