import numpy as np
import pytest

from epijax.forecasts.members.extrapolation import Dynamics, Present, project, week_factors

STILL = Dynamics(pull=0, shock=0, shock_by_growth=0, level_sd=0, growth_sd=0, setback=0)


def present(growth, misfit=(0.0,), usual=100.0, draws=1):
    line = np.log(100) + growth * np.arange(-28, 1)
    return Present(np.tile(line, (draws, 1)), np.array(misfit), np.log(usual))


def paths(state, dynamics=STILL):
    return project(state, 28, np.random.default_rng(0), dynamics)


@pytest.mark.parametrize(
    ("growth", "memory"), [(0.05, STILL.rise_memory), (-0.05, STILL.fall_memory)]
)
def test_growth_fades_as_a_geometric_series(growth, memory):
    fading = np.exp(-1 / memory)
    expected = 100 * np.exp(growth * fading * (1 - fading ** np.arange(29)) / (1 - fading))
    np.testing.assert_allclose(paths(present(growth))[0], expected)


def test_shocks_add_up_as_in_an_integrated_autoregression():
    dynamics = STILL._replace(shock=0.01, tails=0, rise_memory=20, fall_memory=20)
    logs = np.log(paths(present(0, draws=20_000), dynamics))[:, -1]
    effects = np.cumsum(np.exp(-np.arange(28) / 20))
    assert logs.std() == pytest.approx(0.01 * np.linalg.norm(effects), rel=0.03)


def test_the_level_is_pulled_towards_the_usual_one():
    dynamics = STILL._replace(pull=0.003)
    low, same, high = (paths(present(0, usual=u), dynamics)[0, -1] for u in (20, 100, 500))
    assert 20 < low < 90 < same == pytest.approx(100)
    assert 110 < high < 500


def test_a_lasting_misfit_moves_the_level_and_one_backlog_does_not():
    assert paths(present(0, [0, 0, 3]))[0, 0] == pytest.approx(100)
    assert paths(present(0, [0.5, 0.5, 0.5]))[0, 0] > 115


def test_a_curve_with_no_uncertainty_is_given_some():
    logs = np.log(paths(present(0, draws=20_000), STILL._replace(level_sd=0.1)))
    assert logs[:, 0].std() == pytest.approx(0.1, rel=0.03)


def test_erratic_weeks_widen_the_next_ones_without_moving_them():
    calm, erratic = (
        np.log(week_factors(present(0, misfit, draws=5000), 4, np.random.default_rng(0), STILL))
        for misfit in ([0, 0], [0.5, -0.5])
    )
    assert erratic.std() > 2 * calm.std()
    assert abs(np.median(erratic)) < 0.02
