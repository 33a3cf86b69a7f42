"""Models of flows alone, against the closed forms and against SciPy's solutions."""

from itertools import pairwise

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import epijax as ej
from epijax.compartments.agreement import disagrees_on
from epijax.scenarios.model_notes import model_notes
from tests.built import BuiltRegion, fit_of, with_lags
from tests.scenarios.one_draw.test_inversion import CURVE, PEOPLE, OwnSIR

#: 2020-03-15, the first date of a built fit.
FIRST, DAYS = 18336.0, 120
invert, simulate = eqx.filter_jit(ej.invert_curve), eqx.filter_jit(ej.simulate_curve)


def flows_alone(kind):
    class Alone(ej.CompartmentModel):
        compartments = kind.compartments
        fatality_rate: float = 0.005

        def flows(self, state, transmission):
            return kind(fatality_rate=self.fatality_rate).flows(state, transmission)

    return Alone()


class Rich(ej.CompartmentModel):
    """A leaky vaccine from a date, seasons, a holiday, waning, and a stage that kills nobody."""

    compartments = ("susceptible", "vaccinated", "exposed", "infected", "mild", "immune", "dead")
    fatality_rate: float = 0.01
    doses: float = 0.01

    def season(self, date):
        return (1 + 0.3 * jnp.cos(2 * np.pi * date / 365)) * jnp.where(date < FIRST + 70, 1, 0.8)

    def flows(self, state, transmission, date):
        s, v, e, i, mild, immune, dead = (state[name] for name in self.compartments)
        force = (
            transmission
            * self.season(date)
            * (0.25 * i + 0.1 * mild)
            / (sum(state.values()) - dead)
        )
        given, waned = jnp.where(date >= FIRST + 30, self.doses, 0) * s, immune / 100
        return {
            "susceptible": waned - force * s - given,
            "vaccinated": given - 0.2 * force * v,
            "exposed": force * (s + 0.2 * v) - 0.5 * e,
            "infected": 0.3 * e - 0.25 * i,
            "mild": 0.2 * e - 0.2 * mild,
            "immune": (1 - self.fatality_rate) * 0.25 * i + 0.2 * mild - waned,
            "dead": self.fatality_rate * 0.25 * i,
        }


class Polynomial(ej.Curve):
    """Piece by piece, through the logs of simulated deaths."""

    edges: jax.Array
    coefficients: jax.Array

    def log_incidence(self, t):
        piece = jnp.searchsorted(self.edges[1:-1], t, side="right")
        return jnp.polyval(self.coefficients[piece].T, (t - self.edges[piece]) / 10)


def known(t, model):
    """It makes up for the holiday, as it must where the curve is smooth."""
    holiday = np.where((t >= 70) & isinstance(model, Rich), 0.8, 1)
    return (1.7 + 0.6 * np.cos(np.maximum(t, 0) / 25)) / holiday


def by_scipy(model, transmission, start, times):
    names = model.compartments
    flows = jax.jit(lambda y, level, t: model._flows(dict(zip(names, y, strict=True)), level, t))

    def change(t, y):
        found = flows(y, transmission(t), FIRST + t)
        return [found[name] for name in names]

    span, first = times[[0, -1]], [float(start[name]) for name in names]
    path = solve_ivp(change, span, first, "DOP853", times, rtol=1e-10, atol=1e-16).y
    deaths = [change(t, y)[-1] for t, y in zip(times, path.T, strict=True)]
    return dict(zip(names, path, strict=True)), np.array(deaths)


def simulated(model):
    """From 40 days earlier, by when the growth is steady."""
    times = np.arange(-40, DAYS + 0.1, 0.25)
    start = model.initial_state(infected=1e-9)
    state, deaths = by_scipy(model, lambda t: known(t, model), start, times)
    edges, pieces = np.arange(0, DAYS + 1.0, 10), []
    for low, high in pairwise(edges):
        inside = (times >= low) & (times <= high)
        pieces.append(np.polyfit((times[inside] - low) / 10, np.log(1e7 * deaths[inside]), 10))
    people = {"population": 1e7, "deaths_before": 1e7 * state["dead"][times == -0.5][0]}
    days = np.isin(times, np.arange(DAYS))
    return Polynomial(edges, np.array(pieces)), people, {k: x[days] for k, x in state.items()}


@pytest.mark.slow
def test_flows_alone_give_the_closed_form(x64):
    kind = ej.SEIHR
    model = flows_alone(kind)
    assert (model.name, model.order) == ("Alone", kind.order)
    found, exact = (invert(CURVE, one, 90, **PEOPLE) for one in (model, kind()))
    assert found.ok
    for one, other in zip(*map(jax.tree.leaves, (found, exact)), strict=True):
        np.testing.assert_allclose(one, other, rtol=2e-4)
    ratios = CURVE.ratios(np.arange(90.0), kind.order)
    np.testing.assert_allclose(eqx.filter_jit(model.rt)(ratios), exact.rt, rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("model", [Rich(), ej.SEIR(waning_rate=0.02, waning_in_past=True)])
def test_a_known_transmission_is_recovered(x64, model):
    curve, people, truth = simulated(model)
    found = invert(curve, model, DAYS, **people, first_date=FIRST)
    assert found.ok and truth["susceptible"].min() < 0.7
    np.testing.assert_allclose(found.transmission, known(np.arange(DAYS), model), rtol=2e-3)
    # The first day leaves out the few whose immunity waned before it.
    for name, shares in truth.items():
        np.testing.assert_allclose(found.state[name], shares, rtol=2e-3, atol=1e-6)


@pytest.mark.slow
def test_a_delay_shifts_transmission_and_not_the_calendar(x64):
    model, times = Rich(), np.arange(DAYS + 30.0)
    curve, people, truth = simulated(model)
    options = {"horizon": 30, "delay": 7.0, "first_date": FIRST}
    found = simulate(curve, model, ej.Constant(2.0), DAYS, **people, **options)

    def delayed(t):
        return known(t - 7, model) if t <= DAYS + 6 else 2.0

    state, deaths = by_scipy(model, delayed, {k: x[0] for k, x in truth.items()}, times)
    assert found.ok
    np.testing.assert_allclose(found.daily_deaths, deaths, rtol=5e-3)
    # Of each infection, 0.6 infects for a whole unit of β/γ and 0.4 for half of one.
    exposed = (state["susceptible"] + 0.2 * state["vaccinated"]) / (1 - state["dead"])
    rt = 0.8 * exposed * model.season(FIRST + times) * np.vectorize(delayed)(times)
    np.testing.assert_allclose(found.rt, rt, rtol=2e-3)


@pytest.mark.slow
def test_rt_is_held_at_one_through_the_seasons(x64):
    model = Rich(doses=0.0)
    start = model.initial_state(infected=1e-4)
    path = ej.solve(model, start, ej.HoldRt(9.0), np.arange(100.0), first_date=FIRST)
    np.testing.assert_allclose(path.rt, 1)
    np.testing.assert_allclose(
        0.8 * path.transmission * model.season(FIRST + np.arange(100)), 1, 0.01
    )
    assert path.ok and abs(path.growth_rate[-1]) < 1e-4


@pytest.mark.slow
def test_slopes_under_vmap_in_float32_are_the_closed_forms():
    def slopes(model):
        def left(rate):
            path = ej.invert_curve(CURVE, model.replace(fatality_rate=rate), 90, **PEOPLE)
            return path.transmission[-1], path.ok

        return jax.jit(jax.vmap(jax.grad(left, has_aux=True)))(jnp.array([0.004, 0.008]))

    found, ok = slopes(flows_alone(ej.SIR))
    assert ok.all()
    np.testing.assert_allclose(found, slopes(ej.SIR())[0], rtol=2e-3)


class WrongRt(OwnSIR):
    def rt(self, ratios):
        return 1 + ratios[0] / 0.2


class Forgetful(OwnSIR):
    """Its flows vaccinate, and its inversion does not."""

    invert, rt = OwnSIR.invert, OwnSIR.rt

    def flows(self, state, transmission):
        change = super().flows(state, transmission)
        return change | {"susceptible": change["susceptible"] - 0.002 * state["susceptible"]}


@pytest.mark.parametrize("model", [WrongRt(), Forgetful()])
def test_a_closed_form_that_disagrees_is_not_ok(x64, model):
    assert not invert(CURVE, model, 90, **PEOPLE).ok


@pytest.mark.slow
def test_a_closed_form_that_disagrees_gets_a_note(built):
    assert model_notes(OwnSIR(), built["Plain"]) == []
    with pytest.warns(ej.EpijaxWarning, match="Delete `invert`"):
        ej.invert(built, Forgetful(), regions="Plain")
    assert disagrees_on(WrongRt(), 0.0) and not disagrees_on(OwnSIR(), 0.0)


def test_a_rollout_before_the_first_date_gets_a_note():
    class Earlier(Rich):
        def flows(self, state, transmission, date):
            return super().flows(state, transmission, date + 60)

    assert model_notes(Rich(), BuiltRegion("Plain")) == []
    assert "into 'vaccinated' before" in model_notes(Earlier(), BuiltRegion("Plain"))[0]


@pytest.mark.slow
def test_a_fit_with_lags_gives_the_flows_its_calendar():
    class Seasons(ej.SIR):
        def flows(self, state, transmission, date):
            return super().flows(state, transmission * (1 + (date - FIRST) / 300))

    fit = fit_of(with_lags(generation_interval=None))
    found, plain = (ej.invert(fit, model).isel(region=0) for model in (Seasons(), ej.SIR()))
    season = 1 + np.arange(90)[:, None] / 300
    np.testing.assert_allclose(found.transmission * season, plain.transmission, rtol=1e-5)
    np.testing.assert_allclose(found.rt, plain.rt, rtol=1e-5)


def test_new_flows_do_not_inherit_a_closed_form(x64):
    class Shielding(ej.SIR):
        def flows(self, state, transmission, factor=0.5):
            return super().flows(state, factor * transmission)

    found, plain = (invert(CURVE, model, 90, **PEOPLE) for model in (Shielding(), ej.SIR()))
    np.testing.assert_allclose(found.transmission, 2 * plain.transmission, rtol=1e-4)
    np.testing.assert_allclose(found.rt, plain.rt, rtol=1e-4)


@pytest.mark.slow
def test_deaths_that_no_transmission_gives_are_not_ok(x64):
    class Cured(ej.SIR):
        def flows(self, state, transmission, date):
            change = super().flows(state, transmission)
            return change | {"dead": jnp.where(date < 40, 1, 0.5) * change["dead"]}

    assert not invert(CURVE, Cured(), 90, **PEOPLE).ok


def test_mistakes_in_a_model_are_named():
    class Partial(Rich):
        def flows(self, state, transmission, date):
            return {"susceptible": 0.0}

    with pytest.raises(ej.InputError, match="Check 'dead'"):
        invert(CURVE, Partial(), 90, **PEOPLE)
    with pytest.raises(ej.InputError, match="no infection leads to 'dead'"):
        invert(CURVE, Rich(fatality_rate=0.0), 90, **PEOPLE)
    with pytest.raises(ej.InputError, match="True or False"):
        ej.SIR(waning_in_past=0.01)
