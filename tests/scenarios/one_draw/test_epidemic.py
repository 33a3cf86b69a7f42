"""Any signal, lags, an interval and lumps, on regions whose curves are known."""

from dataclasses import replace

import jax
import numpy as np
import pytest

from epijax.compartments import SIR
from epijax.errors import EpijaxWarning, InputError
from epijax.scenarios.all_regions import invert, simulate
from epijax.scenarios.one_region import region_paths
from tests.built import BuiltRegion, fit_of, with_lags

CASES = {"shares": {"cases": 1.0}}


def run(region, model=None, delay=1e-9):
    paths = region_paths(region, model, [1.3], [delay], 60, keep_draws=True)
    return paths, paths.estimates, *(one.paths for one in paths.scenarios)


def convolved(series, lag):
    return np.convolve(series, lag.probabilities)[: len(series)]


@pytest.mark.parametrize(
    "region",
    [with_lags(lumps={40: 500}), BuiltRegion("Lump", lumps={40: 900, 60: -50})],
    ids=["lags", "lump"],
)
def test_the_replay_returns_the_fitted_signals_and_joins_the_forecast(region):
    paths, past, forecast, replayed = run(region)
    assert not paths.notes
    for name in set(past) - {"growth_rate", "transmission", "rt"}:
        np.testing.assert_allclose(forecast[name][0], past[name][-1], rtol=1e-9, err_msg=name)
        joined = np.concatenate([past[name], forecast[name][1:]])
        np.testing.assert_allclose(replayed[name], joined, rtol=2e-3, atol=1e-9, err_msg=name)
    np.testing.assert_allclose(replayed.rt[:90], past.rt, rtol=2e-3)
    np.testing.assert_allclose(replayed.growth_rate[10:90], past.growth_rate[10:], atol=3e-3)


@pytest.mark.parametrize("delay", [7, -5.5, -200])
def test_signals_and_rt_follow_from_the_simulated_infections(delay):
    region = with_lags()
    _, past, _, path = run(region, delay=delay)
    path, late = path.isel(draw=0), slice(50, None)
    ratio = np.pad(region.shares["deaths"], (0, 60), "edge")
    first = float(jax.tree.map(lambda leaf: leaf[0], region.curves()).incidence(50.0))
    reported = first / past.infections[50, 0].item()
    deaths = ratio * convolved(reported * path.infections, region.lags["deaths"])
    np.testing.assert_allclose(path.daily_deaths[late], deaths[late], rtol=1e-5)
    rt = path.infections[late] / convolved(path.infections, region.generation_interval)[late]
    np.testing.assert_allclose(path.rt[late], rt, rtol=1e-6)
    np.testing.assert_allclose(
        np.diff(path.cumulative_cases[20:]), path.daily_cases[21:], 1e-5, 1e-9
    )
    lost = (path.susceptible[0] - path.susceptible[-1]) * region.population
    assert np.trapezoid(path.infections) == pytest.approx(lost.item(), rel=0.01)


def test_the_fatality_rate_is_the_average_over_the_fitted_days():
    region = with_lags()
    past = run(region)[1].isel(draw=0)
    due = convolved(past.infections, region.lags["deaths"])
    assert past.daily_deaths[15:].sum() / due[15:].sum() == pytest.approx(0.005, rel=0.01)
    assert run(region)[0].model.recovery_rate == pytest.approx(1 / 4, rel=1e-3)


def test_a_lump_counts_in_totals_and_compartments_but_not_in_days():
    (_, plain, *_), (_, past, forecast, _) = (
        run(BuiltRegion("A", lumps=x)) for x in ({}, {40: 900})
    )
    np.testing.assert_allclose(past.daily_deaths, plain.daily_deaths)
    np.testing.assert_allclose(past.rt, plain.rt)
    extra = np.where(np.arange(90) >= 40, 900, 0)
    np.testing.assert_allclose((past - plain).cumulative_deaths[:, 0], extra, atol=1e-6)
    np.testing.assert_allclose((plain - past).susceptible[:, 0], extra / 0.005 / 8e6, atol=1e-12)
    for path in (past, forecast):
        living = path.susceptible + path.infected + path.recovered
        np.testing.assert_allclose(living + path.cumulative_deaths / 8e6, 1)


def test_cases_with_an_ascertainment_are_like_deaths_with_that_fatality():
    cases = run(BuiltRegion("A", population=1e5, **CASES), SIR(0.2, 1e-9, ascertainment=0.2))
    deaths = run(BuiltRegion("A", population=4e6), SIR(0.2, 0.005))
    np.testing.assert_allclose(cases[1].susceptible, deaths[1].susceptible)
    np.testing.assert_allclose(cases[1].daily_cases, deaths[1].daily_deaths)
    np.testing.assert_array_equal(cases[2].cumulative_deaths, cases[2].cumulative_cases)
    np.testing.assert_allclose(cases[2].cumulative_cases, deaths[2].cumulative_deaths, rtol=0.01)


def test_a_missing_scale_is_named_and_the_rest_is_given():
    region = with_lags(**CASES, lags={"cases": with_lags().lags["cases"]})
    with pytest.warns(
        EpijaxWarning, match="ascertainment=, the share of infections reported as cases"
    ):
        bare = invert(fit_of(region))
    scaled = invert(fit_of(region), SIR(0.25, ascertainment=0.2))
    assert "susceptible" not in bare
    np.testing.assert_allclose(bare.infections, 0.2 * scaled.infections)
    np.testing.assert_allclose(bare.rt, scaled.rt)
    with pytest.raises(InputError, match="ascertainment"):
        simulate(fit_of(region), 1.3)
    paths = region_paths(region, SIR(0.1, ascertainment=0.005))
    mismatch, inadmissible = paths.notes
    assert "multiply those by 2.5" in mismatch
    ever = (
        1 - region_paths(region, SIR(0.1, ascertainment=0.2), quantiles=[0]).estimates.susceptible
    )
    assert f"ascertainment {np.ceil(200 * ever.max().item()) / 1000:g} " in inadmissible
    assert paths.warnings == ("inadmissible",)


def test_results_carry_the_serious_notes_of_the_fit(built):
    region = replace(built["Plain"], serious_notes=("Reporting may have stopped.",))
    with pytest.warns(EpijaxWarning, match="Plain: Reporting may have stopped"):
        assert "stopped" in invert(fit_of(region)).attrs["notes"]
