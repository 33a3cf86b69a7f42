"""Levers and outcomes, against a plain renewal equation and SciPy's solver."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import epijax as ej
from epijax.cli.model_options import parse_scenario
from epijax.report.assumptions import Assumptions, restore
from tests.built import BuiltRegion, fit_of, with_lags

pytestmark = pytest.mark.filterwarnings("ignore::epijax.EpijaxWarning")
# The built regions end on 2020-06-12.
DATE, UNTIL, KEPT = "2020-06-20", "2020-06-29", {"horizon": 40, "keep_draws": True}
LEVERS = [ej.Cut(0, DATE, UNTIL), ej.Cut(0.2, DATE, UNTIL), ej.Vaccinate(0.5, DATE, 0.6)]


def paths_of(region, scenarios=LEVERS):
    found = ej.region_paths(region, None, scenarios, (), **KEPT)
    return found, *(one.paths for one in found.scenarios)


def test_with_no_population_a_lever_multiplies_each_draws_own_rt():
    region = with_lags(population=None)
    found, same, cut, vaccinated = paths_of(region, [*LEVERS, 1.3])
    assert "nobody runs out" in " ".join(found.notes)
    assert "population is unknown" in " ".join(found.notes)
    today, dates = found.estimates.rt[-1].values, cut.indexes["date"].to_numpy()[:, None]
    begun, ended = dates >= np.datetime64(DATE), dates > np.datetime64(UNTIL)
    assert same.rt.values == pytest.approx(today + 0 * begun)
    assert cut.rt.values == pytest.approx(today * np.where(begun & ~ended, 0.8, 1))
    assert vaccinated.rt.values == pytest.approx(today * np.where(begun, 0.7, 1))
    chances, infections = (
        region.generation_interval.probabilities,
        [*found.estimates.infections[:, 0].values],
    )
    for rt in cut.rt[1:, 0].values:
        infections.append(rt * np.dot(infections[: -len(chances) : -1], chances[1:]))
    assert cut.infections[:, 0].values == pytest.approx(infections[-41:])
    cases = np.convolve(infections, region.lags["cases"].probabilities)[: len(infections)]
    assert cut.daily_cases[:, 0].values / cut.daily_cases[0, 0].values == pytest.approx(
        cases[-41:] / cases[-41]
    )


def test_with_a_population_rt_falls_with_the_susceptible():
    found, same, _, vaccinated = paths_of(with_lags(population=3e4))
    living = same.susceptible + same.infected + same.recovered
    exposure = (same.susceptible / living).values
    assert exposure[-1, 0] < 0.9 * exposure[0, 0]
    assert same.rt[2:].values / same.rt[1].values == pytest.approx(exposure[1:-1] / exposure[0])
    taken = -same.susceptible.diff("date").values * 3e4
    assert taken == pytest.approx(same.infections[1:].values, rel=1e-6)
    assert (vaccinated.rt / same.rt).sel(date=DATE).values == pytest.approx(0.7)
    assert "nobody runs out" not in " ".join(found.notes)


def test_with_no_generation_interval_a_lever_acts_on_the_compartments():
    found, same, cut, vaccinated, held = paths_of(BuiltRegion("Plain"), [*LEVERS, ej.Feedback(0)])
    for name in ("daily_deaths", "cumulative_deaths", "rt", "growth_rate", "susceptible"):
        assert same[name].values == pytest.approx(held[name].values, rel=1e-6)
    now = found.estimates.isel(date=-1, draw=0)
    state = [float(now[name]) for name in ("susceptible", "infected", "recovered")]

    def flows(_, y, factor):
        new = factor * float(now.transmission) * 0.2 * y[0] * y[1] / y.sum()
        return [-new, new - 0.2 * y[1], 0.995 * 0.2 * y[1]]

    def solved(y, days, factor=1):
        return solve_ivp(flows, (0, days), y, args=(factor,), rtol=1e-10, atol=1e-14).y[:, -1]

    before = solved(state, 7)
    assert float(cut.infected[-1, 0]) == pytest.approx(
        solved(solved(before, 10, 0.8), 23)[1], rel=1e-5
    )
    moved = before + 0.3 * before[0] * np.array([-1, 0, 1])
    assert float(vaccinated.infected[-1, 0]) == pytest.approx(solved(moved, 33)[1], rel=1e-5)


def test_outcomes_are_those_of_the_paths_draw_by_draw():
    region = with_lags(population=None, stays={"cases": ej.Lag.gamma(8, 4)})
    found = ej.outcomes(fit_of(region), LEVERS, **KEPT).isel(region=0)
    _, same, cut, _ = paths_of(region)
    assert (found.averted[0] == 0).all()
    one, totals = found.isel(scenario=1), [x.cumulative_deaths[-1].values for x in (same, cut)]
    assert one.total.values == pytest.approx(totals[1])
    assert one.averted.values == pytest.approx(totals[0] - totals[1])
    assert one.peak.values == pytest.approx(cut.daily_deaths.max("date").values)
    assert [*one.peak_day.values] == [*cut.daily_deaths.argmax("date").values]
    assert one.peak_beds.values == pytest.approx(cut.beds.max("date").values)


@pytest.mark.parametrize("delay", [-9.5, 7, 60])
def test_a_counterfactuals_outcomes_are_those_of_its_path_from_the_last_date(delay):
    fit = fit_of(with_lags(population=3e4))
    found = ej.outcomes(fit, 1.3, delay=delay, **KEPT).isel(region=0, scenario=0)
    path = ej.simulate(fit, 1.3, delay=delay, **KEPT).isel(region=0, date=slice(-41, None))
    assert np.isfinite(found.total).all()
    assert found.total.values == pytest.approx(path.cumulative_deaths[-1].values)
    assert found.peak.values == pytest.approx(path.daily_deaths.max("date").values)
    assert [*found.peak_day.values] == [*path.daily_deaths.argmax("date").values]


@pytest.mark.slow
def test_slopes_in_a_lever_are_those_of_its_outcomes():
    fit, day = fit_of(BuiltRegion("Plain")), float(np.datetime64(DATE).astype(int))
    slopes = ej.sensitivity(fit, ej.Cut(0.2, DATE), outcomes="total_deaths", **KEPT).derivative
    moved = [ej.Cut(0.201, day), ej.Cut(0.199, day), ej.Cut(0.2, day + 1), ej.Cut(0.2, day - 1)]
    total = ej.outcomes(fit, moved, **KEPT).total[0].values
    for name, wanted in (
        ("share", (total[0] - total[1]) / 0.002),
        ("date", (total[2] - total[3]) / 2),
    ):
        assert slopes.sel(parameter=name).values.ravel() == pytest.approx(wanted, rel=0.01)


@pytest.mark.long
@pytest.mark.parametrize("limits", [{"budget": 3}, {"window": 10, "floor": 0.5}])
def test_mitigation_comes_on_top_of_a_lever(limits):
    fit, lever = fit_of(with_lags(population=3e4)), ej.Cut(0.1, DATE)
    plans = ej.mitigate(fit, lever, horizon=30, aftermath=30, **limits).isel(region=0)
    alone = ej.outcomes(fit, lever, horizon=60).total.values.ravel()
    assert plans.total_deaths.sel(plan="none").values == pytest.approx(alone)
    assert (plans.deaths_averted > 0).all()
    assert float(plans.budget_used) <= limits.get("budget", np.inf) + 1e-6
    assert lever.label in ej.plot.mitigation(plans.expand_dims("region")).axes[0].get_title(
        "left"
    ).replace("\n", " ")


@pytest.mark.parametrize(
    ("date", "remedy"), [("2020-06-11", "--covariate|covariates="), ("2020-07-23", "raise")]
)
def test_a_lever_outside_the_simulated_days_is_refused(date, remedy, tmp_path):
    fit, lever = fit_of(with_lags(population=None)), ej.Cut(0.2, date)
    for call in (
        ej.sensitivity,
        lambda *_, **more: ej.sweep(fit, ej.Cut(0.2, "2020-06-20"), {"date": [date]}, **more),
        lambda *given, **more: ej.write_outputs(fit, tmp_path, scenarios=[lever], **more),
    ):
        with pytest.raises(
            ej.InputError, match=f"simulated days, 2020-06-12 to 2020-07-22.*({remedy})"
        ):
            call(fit, lever, horizon=40)


@pytest.mark.parametrize(
    ("text", "label"),
    [
        ("cut:20%@2024-11-25", "cut 20% from 2024-11-25"),
        ("Cut:0.125@2024-11-25..2024-12-01", "cut 12.5% from 2024-11-25 to 2024-12-01"),
        ("vaccinate:10%@2024-11-25", "vaccinate 10% on 2024-11-25, efficacy 100%"),
        ("vaccinate:10%@2024-11-25, efficacy=60%", "vaccinate 10% on 2024-11-25, efficacy 60%"),
    ],
)
def test_levers_are_parsed_and_recorded(text, label):
    (record,) = Assumptions.checked(None, [parse_scenario(text)], (), 9).record()["scenarios"]
    assert restore(record, "--scenario").label == label


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cut:20@2024-11-25", "from 0 to 1"),
        ("cut:-5%@2024-11-25", "zero or more"),
        ("cut:20%", "cut:20%@DATE"),
        ("cut:20%@Monday", "'Monday', is not a date"),
        ("cut:20%@2024-11-25..2024-11-01", "ends before it begins"),
        ("vaccinate:10%@2024-11-25,efficacy=60", "efficacy must be from 0 to 1"),
    ],
)
def test_bad_levers_are_named(text, message):
    with pytest.raises(ej.InputError, match=message):
        parse_scenario(text)


def test_a_grid_of_dates_is_labelled_with_them():
    fit, dates = fit_of(with_lags(population=None)), pd.to_datetime(["2020-06-15", "2020-06-25"])
    swept = ej.sweep(fit, ej.Cut(0.2, dates[0]), {"share": [0.1], "date": dates}, horizon=40)
    assert [*swept.indexes["date"]] == [*dates]
    assert "2020-06-25" in ej.plot.sweep(swept).axes[0].get_legend_handles_labels()[1][1]


def test_a_lever_needs_a_fit():
    model = ej.SIR()
    with pytest.raises(ej.InputError, match="a fit's own transmission"):
        ej.solve(model, model.initial_state(infected=1e-3), ej.Cut(0.2, pd.Timestamp(DATE)), [0, 1])


@pytest.mark.parametrize("date", [None, np.nan, 20241201, "2024-12-01 to 2024-12-05"])
def test_a_lever_needs_a_date(date):
    with pytest.raises(ej.InputError, match="date"):
        ej.Cut(0.2, date)
