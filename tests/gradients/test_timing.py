import jax
import numpy as np
import pytest

from epijax.compartments import SIR
from epijax.gradients import timing
from epijax.scenarios.many_draws.draws import chunks
from epijax.scenarios.one_draw.tabulated import whole_days
from tests.built import with_lags


@pytest.mark.parametrize("name", ["lag_mean", "lag_sd", "interval_mean", "interval_sd"])
def test_one_moment_moves_and_the_fitted_signals_stay(x64, name):
    def changes(epidemic):
        own = timing.inputs(epidemic)
        other = timing.retimed(epidemic, own | {name: own[name] + 1e-4})
        moved = {key: (value - own[key]) / 1e-4 for key, value in timing.inputs(other).items()}
        before, after = (x.observer.expected(whole_days(x.curve.daily)) for x in (epidemic, other))
        return moved, {signal: (after[signal] / before[signal] - 1) / 1e-4 for signal in before}

    draws = next(chunks(with_lags(), SIR(), None)).draws
    moments, signals = jax.jit(lambda draws: draws.map(changes))(draws)
    for key, slope in moments.items():
        np.testing.assert_allclose(slope, key == name, atol=1e-3)
    for slope in signals.values():
        np.testing.assert_allclose(slope[40:90], 0, atol=1e-5)
