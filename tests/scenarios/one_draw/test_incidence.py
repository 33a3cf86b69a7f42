import equinox as eqx
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from epijax.compartments import SEIHR, SEIR, SIHR, SIR
from epijax.compartments.dated import fatality, pressure
from epijax.lags import renewal_rt
from epijax.scenarios.one_draw.incidence import invert_incidence
from epijax.scenarios.one_draw.inversion import Timing, replay
from epijax.scenarios.one_draw.tabulated import tabulate
from tests.scenarios.one_draw.test_inversion import CURVE, OwnSIR

DAYS, PEOPLE = 90, 2e4


@eqx.filter_jit
def inverted_and_replayed(model):
    past = invert_incidence(tabulate(CURVE, 1, DAYS, DAYS - 1), model, DAYS - 1, PEOPLE, 300.0, 1)
    return past.path, replay(past, model, Timing(DAYS - 1, DAYS - 1, DAYS - 1, 0.0, 1))


def infections(t):
    age = np.asarray(t)[..., None] - CURVE.onset
    power = (age / CURVE.scale) ** CURVE.shape
    return np.sum(CURVE.mass * CURVE.shape / age * power * np.exp(-power), axis=-1)


@pytest.mark.parametrize("model", [SIR(), SEIR(), SIHR(), SEIHR(), OwnSIR()], ids=lambda m: m.name)
def test_the_replay_returns_the_infections(x64, model):
    path, again = inverted_and_replayed(model)
    assert path.ok and again.ok
    new = PEOPLE * again.transmission * pressure(model, again.state)
    np.testing.assert_allclose(new, infections(np.arange(DAYS)), rtol=2e-3)
    assert path.state["susceptible"][0] == pytest.approx(1 - 300 / PEOPLE)
    assert min(share.min() for share in path.state.values()) >= 0
    assert fatality(model) == pytest.approx(getattr(model, "fatality_rate", 0.01))


def test_sir_is_the_textbook_filter_and_the_renewal_equation(x64):
    path, _ = inverted_and_replayed(SIR())
    days = np.arange(DAYS)
    start = [PEOPLE * float(path.state["infected"][0])]
    infected = solve_ivp(
        lambda t, y: infections(t) - 0.2 * y, (0, DAYS), start, t_eval=days, rtol=1e-9
    ).y[0]
    np.testing.assert_allclose(PEOPLE * path.state["infected"], infected, rtol=1e-4)
    # An exponential interval with SIR's mean, in steps of a tenth of a day.
    interval = np.r_[0, 0.02 * 0.98 ** np.arange(600)]
    renewal = renewal_rt(infections(np.arange(10 * DAYS) / 10), interval)[::10]
    np.testing.assert_allclose(renewal[20:], path.rt[20:], rtol=5e-3)
