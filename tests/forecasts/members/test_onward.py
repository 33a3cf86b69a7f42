from dataclasses import replace

import jax
import numpy as np
import pytest

import epijax as ej
from epijax.forecasts.members.history import history_of
from epijax.forecasts.members.onward import expected_onward
from epijax.parts import Window

WINDOW = Window(84, 100.0, 84)
OWN = {"roughness": 0.7, "memory": -0.4, "feedback": 0.0}


def forward(prior, growth, log, shocks):
    with jax.enable_x64(True):
        return np.asarray(prior.run_forward(OWN, np.array(growth), log, np.array(shocks), WINDOW))


def test_growth_fades_as_a_geometric_series():
    prior = ej.curves.SplinePrior(surge=1e9, momentum=0, feedback=0)
    kept = np.exp(-7 / (42 * np.exp(0.6 * -0.4)))
    found = forward(prior, [0.0, 0.05], 3.0, np.zeros(4))
    np.testing.assert_allclose(found, 0.05 * kept ** np.arange(1, 5))


def test_the_walk_goes_on_by_the_law_that_was_fitted():
    """The shocks that the prior's density finds in the longer curve are those that were given."""
    prior, shocks = ej.curves.SplinePrior(feedback=0, early_shocks=0), [0.3, -2.0, 1.1]
    past = np.random.default_rng(0).normal(0, 0.03, 13)
    growth = np.r_[past, forward(prior, past[-2:], 0.0, shocks)]
    own = OWN | {"coefficients": np.r_[0, np.cumsum(7 * growth)]}
    with jax.enable_x64(True):
        innovations = np.asarray(prior.shocks_of(own, growth, WINDOW))[-4:]
    scale = (0.005 + 0.001 * np.exp(0.8 * 0.7)) * 7**0.5
    np.testing.assert_allclose((innovations[1:] + 0.5 * innovations[:-1]) / scale, shocks)


def test_feedback_turns_back_only_what_is_above_the_usual_level():
    prior = ej.curves.SplinePrior(momentum=0)
    low, high = (forward(prior, [0.0, 0.0], log, [0.0])[0] for log in (-2.0, 2.0))
    assert (low, high) == pytest.approx((0, -0.15 * 4 / 3 / 7))


@pytest.mark.parametrize("name", ["demo_fit", "lagged_fit"])
def test_paths_leave_from_the_fitted_signal(request, name):
    region = request.getfixturevalue(name)["Simulated Brindle"]
    last, rng = len(region.dates) - 1, np.random.default_rng(0)
    paths = expected_onward(region, history_of(replace(region.counts, others=())), last, 28, rng)
    fitted = region._draws.events(None)[region.signal][:, last]
    assert np.median(paths[:, 0]) == pytest.approx(np.median(fitted), rel=0.03)
    assert np.all(np.diff(np.log(paths[:, ::7]).std(axis=0)) > 0)
