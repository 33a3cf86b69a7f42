import numpy as np
import pytest
from scipy import stats

from epijax.compartments import SEIR, SIR, DailyPath, HoldRt, Temporary
from epijax.errors import InputError
from epijax.papers.primer.method import compare_scenarios, herd_immunity
from epijax.scenarios.one_region import region_paths

PLAIN = SIR(recovery_rate=1 / 8, fatality_rate=1e-12)


def test_the_timing_of_mitigation_in_the_primer():
    scenarios = [2.5, Temporary(2.5, 1.5, 20, 30), Temporary(2.5, 1.5, 50, 30)]
    runs = compare_scenarios(scenarios, PLAIN, horizon=300)
    np.testing.assert_allclose(runs["peak_prevalence"], [0.2335, 0.2316, 0.1082], atol=5e-5)
    np.testing.assert_allclose(runs["ever_infected"][:, -1], [0.8926, 0.8920, 0.8079], atol=5e-5)
    assert runs["herd_immunity_day"][0] == pytest.approx(float(runs["peak_day"][0]), abs=0.11)


@pytest.mark.parametrize("infected", [0.03, 0.002])
def test_days_to_herd_immunity_within_the_horizon_and_beyond(infected):
    runs = compare_scenarios([HoldRt(2.5)], PLAIN, infected=infected, horizon=300)
    assert runs["herd_immunity_day"].item() == pytest.approx(
        8 * (0.6 - infected) / infected, abs=0.2
    )


def test_reinfections_count_again():
    run = compare_scenarios([2.5], PLAIN.replace(waning_rate=0.02), horizon=300).isel(scenario=0)
    left_infection = np.trapezoid(run["infected"]) / 8
    assert run["ever_infected"][-1] == pytest.approx(
        left_infection + float(run["infected"][-1]), 1e-4
    )
    assert run["ever_infected"][-1] > 2


@pytest.mark.slow
def test_the_closed_forms_agree_with_simulating_each_draw(demo_fit):
    name, model = demo_fit.fitted[0], SIR(fatality_rate=stats.uniform(0.004, 0.004))
    outlook = herd_immunity(demo_fit, 2.0, model, regions=name, draws=200).sel(region=name)
    paths = region_paths(demo_fit[name], model, [2.0, HoldRt(2.0)], horizon=700, draws=200)
    free, held = (scenario.paths for scenario in paths.scenarios)
    # The simulation mixes among the living only, which the closed forms do not.
    np.testing.assert_allclose(outlook["final_size"][::-1], 1 - free["susceptible"][-1], rtol=0.01)
    np.testing.assert_allclose(outlook["days_held"], held["days_to_herd_immunity"], rtol=1e-3)
    np.testing.assert_allclose(outlook["overshoot"], outlook["final_size"] - 0.5)


def test_what_cannot_be_done_is_refused(demo_fit):
    with pytest.raises(InputError, match="Two scenarios have the label"):
        compare_scenarios([DailyPath([1, 2]), DailyPath([2, 1])])
    with pytest.raises(InputError, match="give one recovery rate"):
        compare_scenarios([2], SIR(recovery_rate=stats.uniform(0.1, 0.2)))
    with pytest.raises(InputError, match="at most 1"):
        compare_scenarios([2], infected=0.6, recovered=0.6)
    for model in (SEIR(), SIR(waning_rate=0.01)):
        with pytest.raises(InputError, match="lasting immunity"):
            herd_immunity(demo_fit, model=model)
