from dataclasses import replace

import jax
import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import ndimage

import epijax as ej
from epijax.curves import WeibullPrior
from epijax.fitting.keywords import settings_for
from epijax.fitting.problem import Problem
from epijax.noise import Reports
from tests.synthetic import counts, daily, reported, wave, weekly

MODEL = ej.Model(WeibullPrior(1), {"deaths": ej.Signal()})
DEATHS = reported(wave(np.arange(70.0), 5000) + 5)
HIDDEN = replace(daily("hidden", DEATHS[:50]), withheld=4.0 * (np.arange(50) == 30))
REGIONS = counts(daily("daily", DEATHS), daily("few", np.ones(9)), weekly("weekly", DEATHS), HIDDEN)


def test_stacked_regions_have_the_densities_that_a_fit_gives_them(x64):
    with pytest.warns(ej.EpijaxWarning, match="cannot be fitted, and so no results, in 'few'"):
        observed = ej.observe(REGIONS, MODEL)
    settings = settings_for(["deaths"], model=MODEL)
    posteriors = [
        Problem.of(REGIONS[n], MODEL, settings).posterior() for n in REGIONS if n != "few"
    ]
    parameters = posteriors[0].named(np.linspace(-0.5, 0.5, posteriors[0].size))
    found = jax.jit(jax.vmap(lambda one: MODEL.log_density(parameters, one)))(observed)
    wanted = [jax.jit(lambda one: one.log_density(parameters))(one) for one in posteriors]
    np.testing.assert_allclose(found, np.insert(wanted, 1, np.nan), rtol=1e-10)
    assert observed.days == max(one.window.days for one in posteriors) == observed.last.max() + 1


def test_one_region_alone_has_no_axis_and_a_signal_that_it_lacks_has_no_reports():
    both = ej.demo(signals=["deaths", "cases"]).select(["Simulated Aldmoor", "Simulated Brindle"])
    model = ej.Model(
        ej.Infections(), {name: ej.Signal(ej.Lag.gamma(9, 3)) for name in both.signals}
    )
    first, second = both.values()
    observed = ej.observe(counts(first, replace(second, others=())), model)
    assert observed.reports["cases"].span.any(axis=1).tolist() == [True, False]
    assert ej.observe(first, model).before["cases"] == observed.before["cases"][0]
    with pytest.raises(ej.InputError, match="Reported deaths never reach"):
        ej.observe(REGIONS["few"], MODEL)


@given(st.lists(st.none() | st.integers(0, 40), min_size=8, max_size=30).filter(any))
def test_the_rough_smooth_is_scipys_in_numpy_and_under_a_trace(values):
    seen, days = np.flatnonzero([x is not None for x in values]), len(values)
    count, owner = np.zeros(30), np.full(30, 30)
    count[: len(seen)], owner[seen] = [values[i] for i in seen], np.arange(len(seen))
    reports = Reports(count, 1.0 * (np.arange(30) < len(seen)), owner, 0)
    rate = np.interp(np.arange(days), seen, count[: len(seen)])
    least = np.minimum(ndimage.uniform_filter1d(rate, 15), 0.7) + 0.02
    wanted = np.maximum(ndimage.median_filter(rate, 7, mode="nearest"), least)
    wanted = np.pad(ndimage.uniform_filter1d(wanted, 7, mode="nearest"), (0, 30 - days), "edge")
    for rough in Reports.rough, TRACED:
        np.testing.assert_allclose(rough(reports, float(days)), wanted, rtol=1e-4)


TRACED = jax.jit(Reports.rough)


def test_a_fault_and_knots_that_a_longer_region_moves_are_warned_of():
    faulty = counts(daily("a", DEATHS), daily("b", np.append(DEATHS, 1e18)))
    with pytest.warns(ej.EpijaxWarning, match="too large to be a count"):
        assert np.isnan(ej.observe(faulty, MODEL).reports["deaths"].count[1]).all()
    uneven = counts(daily("a", DEATHS), daily("b", np.tile(DEATHS, 7)))
    with pytest.warns(ej.EpijaxWarning, match="knots 7 days apart, where a fit gives some 5"):
        ej.observe(uneven, replace(MODEL, curve=ej.Infections()))
