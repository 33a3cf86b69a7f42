import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from epijax.compartments import (
    SEIHR,
    SEIR,
    SIR,
    Constant,
    DailyPath,
    Feedback,
    HoldRt,
    Piecewise,
    Temporary,
    solve,
)
from epijax.errors import InputError

PRIMER = SIR(recovery_rate=1 / 8, fatality_rate=1e-12)
DAYS = np.arange(121.0)


def test_primer_mitigation_windows(x64):
    def run(during, start):
        scenario = Temporary(2.5, during, start, 30.0)
        path = solve(PRIMER, PRIMER.initial_state(infected=1e-5), scenario, np.arange(0, 600, 0.1))
        return path.state["infected"].max(), 1 - path.state["susceptible"][-1]

    peak, burden = jax.jit(jax.vmap(run))(np.array([2.5, 1.5, 1.5]), np.array([0.0, 20.0, 50.0]))
    np.testing.assert_allclose(peak, [0.2335, 0.2316, 0.1082], atol=5e-5)
    np.testing.assert_allclose(burden, [0.8926, 0.8920, 0.8079], atol=5e-5)


def test_seihr_with_waning_and_feedback_matches_scipy(x64):
    def flows(_, y):
        s, e, i, h, r, d = y
        new = 2.2 * np.exp(-0.05 * 1e6 * 0.1 * h / 7) * 0.4 * s * i / (1 - d)
        recovering = 0.95 * 0.4 * i + 0.9 * h / 7
        stages = [new - 0.5 * e, 0.5 * e - 0.4 * i, 0.05 * 0.4 * i - h / 7]
        return [0.01 * r - new, *stages, recovering - 0.01 * r, 0.1 * h / 7]

    model = SEIHR(waning_rate=0.01)
    path = solve(model, model.initial_state(exposed=1e-4), Feedback(0.05, 2.2), DAYS)
    start = [1 - 1e-4, 1e-4, 0, 0, 0, 0]
    expected = solve_ivp(flows, (0, 120), start, t_eval=DAYS, rtol=1e-10, atol=1e-14).y
    assert path.ok
    ours = np.array([path.state[name] for name in model.compartments])
    np.testing.assert_allclose(ours, expected, rtol=1e-4, atol=1e-10)
    slope = np.gradient(np.log(path.daily_deaths[20:]))
    np.testing.assert_allclose(path.growth_rate[21:-1], slope[1:-1], atol=1e-3)


def test_steps_are_those_of_diffrax(x64):
    arguments = SIR(), SIR().initial_state(infected=1e-3), Constant(2.0), DAYS
    ours, theirs = solve(*arguments), solve(*arguments, solver=diffrax.Tsit5())
    np.testing.assert_allclose(ours.daily_deaths, theirs.daily_deaths, rtol=1e-12)
    with pytest.raises(InputError, match="solver must be diffrax's"):
        solve(*arguments, solver="rk4")


def test_ok_is_judged_for_a_solver_with_no_error_estimate(x64):
    arguments = SIR(), SIR().initial_state(infected=1e-5), Constant(2.5), DAYS
    exact = solve(*arguments).daily_deaths
    for substeps, accurate in ((2, False), (4000, True)):
        path = solve(*arguments, solver=diffrax.Euler(), substeps=np.asarray(substeps))
        assert path.ok == accurate
        assert (np.abs(path.daily_deaths / exact - 1).max() < 2e-3) == accurate


def test_a_solver_keeps_its_state_between_steps(x64):
    # With its memory of the step before thrown away, the leapfrog method is Euler's: 20% off.
    arguments = SIR(), SIR().initial_state(infected=1e-5), Constant(2.5), np.array([0.0, 20.0])
    leapfrog = solve(*arguments, solver=diffrax.LeapfrogMidpoint(), substeps=80)
    np.testing.assert_allclose(leapfrog.daily_deaths, solve(*arguments).daily_deaths, rtol=0.01)


def test_a_daily_path_and_its_piecewise_twin_agree(x64):
    state = SIR().initial_state(infected=1e-3)
    pieces = solve(SIR(), state, Piecewise([1.0, 2.0, 0.5], [10, 25]), DAYS)
    daily = solve(SIR(), state, DailyPath([1.0] * 10 + [2.0] * 15 + [0.5]), DAYS)
    np.testing.assert_allclose(daily.daily_deaths, pieces.daily_deaths, rtol=1e-12)
    np.testing.assert_array_equal(pieces.transmission[np.array([9, 10, 25])], [1.0, 2.0, 0.5])


def test_gradient_in_the_date_of_a_jump(x64):
    @jax.jit
    @jax.value_and_grad
    def deaths(start):
        scenario = Temporary(2.0, 0.8, start, 20.0)
        return solve(SIR(), SIR().initial_state(infected=1e-3), scenario, DAYS).state["dead"][-1]

    for start in (20.0, 20.37):
        finite = float(deaths(start + 1e-4)[0] - deaths(start - 1e-4)[0]) / 2e-4
        assert float(deaths(start)[1]) == pytest.approx(finite, rel=1e-5)


def test_skipping_the_padding_changes_neither_the_path_nor_its_derivative(x64):
    def infected(delay, substeps):
        shifted = np.arange(30.0) - delay
        times = jnp.where(shifted <= 20, shifted, 20)
        start = PRIMER.initial_state(infected=1e-3)
        return solve(PRIMER, start, Constant(2.0), times, substeps=substeps).state["infected"]

    skipped, stepped = (
        jax.jvp(lambda delay, n=n: infected(delay, n), (3.0,), (1.0,)) for n in (jnp.array(2), 2)
    )
    np.testing.assert_allclose(skipped, stepped, rtol=1e-10, atol=1e-15)
    assert skipped[1][-1] > 0


def test_one_failed_solve_is_reported_and_spares_the_others():
    def run(level):
        return solve(SIR(), SIR().initial_state(infected=1e-3), Constant(level), DAYS)

    paths = jax.jit(jax.vmap(run))(jnp.array([2.0, 500.0, jnp.nan, 2.0]))
    assert paths.daily_deaths.dtype == jnp.float32
    assert paths.ok.tolist() == [True, False, False, True]
    assert paths.state["dead"][3, -1] == pytest.approx(0.005 * 0.797, rel=0.01)


@pytest.mark.parametrize("model", [SIR(), SEIR()])
def test_holding_rt_at_one_ends_at_herd_immunity(x64, model):
    state, hold = model.initial_state(infected=0.01, recovered=0.05), HoldRt(2.5)
    days = float(jax.jit(hold.days_to_herd_immunity)(model, state))
    rt = np.asarray(solve(model, state, hold, np.arange(400.0)).rt)
    np.testing.assert_allclose(rt[: int(days) + 1], 1)
    assert rt[int(days) + 1] < 1 - 1e-9
    if model.name == "SIR":
        assert days == pytest.approx((2.5 * 0.94 - 1) / (0.2 * 0.01 * (2.5 - 0.005)))


def test_labels():
    assert Constant(1.3).label == "1.3"
    assert Constant(2.0).label == "2"
    assert Piecewise([1, 2.5], [30]).label == "1, 2.5 from day 30"
    assert Temporary(2.5, 1.5, 20, 30).label == "2.5, but 1.5 on days 20 to 50"


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Constant(-1), "level must be zero or more"),
        (lambda: Constant([1, 2]), "one number"),
        (lambda: Piecewise([1, 2], [5, 9]), "one more level"),
        (lambda: Piecewise([1, 2, 3], [9, 5]), "increasing"),
        (lambda: DailyPath([]), "at least one"),
        (lambda: DailyPath([1, np.nan]), "not nan"),
        (lambda: solve(SIR(), SIR().initial_state(), Feedback(), DAYS), "needs a level"),
        (lambda: solve(SIR(), SIR().initial_state(), Constant(1), [2, 1]), "increasing"),
    ],
)
def test_bad_scenarios_are_named(build, message):
    with pytest.raises(InputError, match=message):
        build()
