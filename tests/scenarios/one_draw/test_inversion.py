from dataclasses import replace
from typing import ClassVar

import equinox as eqx
import jax
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from epijax.compartments import SEIHR, SEIR, SIHR, SIR, CompartmentModel, Constant
from epijax.curves import WeibullMixture
from epijax.scenarios.one_draw.from_curve import invert_curve, simulate_curve

CURVE = WeibullMixture(*np.array([[3000, 2500], [40, 110], [3.5, 4], [-8, -5]]))
PEOPLE = {"population": 8e6, "deaths_before": 25.0}
simulate = eqx.filter_jit(simulate_curve)


class OwnSIR(CompartmentModel):
    name: ClassVar = "own"
    compartments: ClassVar = ("susceptible", "infected", "dead")
    order: ClassVar = 1
    gamma: float = 0.25

    def flows(self, state, transmission):
        leaving = self.gamma * state["infected"]
        new = transmission * self.exposure(state) * leaving
        return {"susceptible": -new, "infected": new - leaving, "dead": 0.01 * leaving}

    def invert(self, dead, daily, ratios):
        infected = daily / (0.01 * self.gamma)
        return {"susceptible": 1 - infected - dead / 0.01, "infected": infected, "dead": dead}

    def rt(self, ratios):
        return 1 + ratios[0] / self.gamma


def run(model, delay=0.0, curve=CURVE):
    return simulate(curve, model, Constant(1.3), 90, **PEOPLE, horizon=30, delay=np.asarray(delay))


@pytest.mark.parametrize("model", [SIR(), SEIR(), SIHR(), SEIHR(), OwnSIR()], ids=lambda m: m.name)
def test_simulating_the_inverted_transmission_returns_the_deaths(x64, model):
    near_onset = replace(CURVE, onset=np.array([-2.0, -5.0]))
    for curve in (CURVE, near_onset):
        path = run(model, curve=curve)
        age = np.arange(90)[:, None] - curve.onset
        power = (age / curve.scale) ** curve.shape
        deaths = np.sum(curve.mass * curve.shape / age * power * np.exp(-power), axis=1)
        np.testing.assert_allclose(8e6 * path.daily_deaths[:90], deaths, rtol=1e-3)
        assert path.ok


@pytest.mark.parametrize("delay", [7.0, 3.4, -5.5, -95.0, 45.0])
def test_a_delay_shifts_the_whole_path(x64, delay):
    fitted = eqx.filter_jit(invert_curve)(CURVE, SIR(), 90, **PEOPLE)
    t = np.linspace(0, 89, 8901)
    age = t[:, None] - CURVE.onset
    survival = np.exp(-((age / CURVE.scale) ** CURVE.shape))
    deaths = (CURVE.mass * CURVE.shape / age * -np.log(survival) * survival).sum(axis=1) / 8e6
    dead = float(fitted.state["dead"][0]) + (CURVE.mass * (survival[0] - survival)).sum(1) / 8e6
    rt = 1 + np.gradient(np.log(deaths), t, edge_order=2) / 0.2
    table = rt * (1 - dead) / (1 - dead / 0.005 - deaths / 0.001)

    def flows(day, y):
        transmission = 1.3 if day - delay > 89 else np.interp(day - delay, t, table)
        new = transmission * 0.2 * y[0] * y[1] / (1 - y[2])
        return [-new, new - 0.2 * y[1], 0.001 * y[1]]

    start = [float(fitted.state[name][0]) for name in ("susceptible", "infected", "dead")]
    expected = solve_ivp(flows, (0, 119), start, t_eval=np.arange(120), rtol=1e-8, atol=1e-14).y
    np.testing.assert_allclose(run(SIR(), delay).state["infected"], expected[1], rtol=1e-4)


def test_inversion_is_differentiable_in_float32():
    def susceptible(fatality):
        return invert_curve(CURVE, SIR(0.2, fatality), 90, **PEOPLE).state["susceptible"][-1]

    value, slope = jax.jit(jax.value_and_grad(susceptible))(0.005)
    assert float(slope) == pytest.approx(float(1 - value) / 0.005, rel=1e-4)


def test_a_number_is_a_constant_scenario_even_when_traced(x64):
    def final(level):
        return simulate_curve(CURVE, SIR(), level, 90, **PEOPLE, horizon=30).state["dead"][-1]

    assert jax.jit(final)(1.3) == pytest.approx(run(SIR()).state["dead"][-1])
