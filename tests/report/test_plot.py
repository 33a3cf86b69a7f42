import matplotlib.pyplot as plt
import numpy as np
import pytest

import epijax as ej
from epijax.report.figures.style import save
from epijax.scenarios.one_region import region_paths

REGION = "Simulated Brindle"
pytestmark = pytest.mark.filterwarnings("ignore::epijax.errors.EpijaxWarning")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def labelled(figure):
    return {line.get_label(): line for line in figure.axes[0].lines}


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("deaths", {"region": REGION}),
        ("estimates", {"region": REGION, "variable": "infected"}),
        ("compartments", {"region": REGION}),
        ("scenarios", {"region": REGION, "delay": 7}),
        ("phase", {"region": REGION, "delay": 7}),
        ("cross_section", {}),
    ],
)
def test_a_figure_uses_the_axis_given_and_saves(demo_fit, tmp_path, name, options):
    settings = dict(plt.rcParams)
    figure, (left, right) = plt.subplots(1, 2)
    assert getattr(ej.plot, name)(demo_fit, ax=right, **options) is figure
    assert (left.has_data(), right.has_data()) == (False, True)
    assert "simulated" in right.get_title("left")
    for suffix, start in (("png", b"\x89PNG"), ("pdf", b"%PDF")):
        save(figure, tmp_path / f"figure.{suffix}")
        assert (tmp_path / f"figure.{suffix}").read_bytes().startswith(start)
    assert dict(plt.rcParams) == settings


def test_rt_is_drawn_on_its_dates_under_the_model_given(demo_fit):
    model = ej.SIR(recovery_rate=0.1)
    x, y = labelled(ej.plot.estimates(demo_fit, REGION, model=model, label="Rt"))["Rt"].get_data()
    np.testing.assert_array_equal(x, demo_fit[REGION].dates)
    assert y[-1] == pytest.approx(demo_fit[REGION].row(model)["rt"])


def test_a_second_curve_keeps_the_first_in_view(demo_fit):
    (ax,) = ej.plot.estimates(demo_fit, "Simulated Corvale", "daily_deaths").axes
    limits = ax.get_ylim()
    ej.plot.estimates(demo_fit, "Simulated Dunlow", "daily_deaths", ax=ax)
    assert ax.get_ylim() == limits


def test_infections_peak_at_the_herd_immunity_line(demo_fit):
    lines = labelled(ej.plot.phase(demo_fit, REGION, delay=7))
    susceptible, infected = lines["Fast spread (2 infections a case)"].get_data()
    assert lines["Herd immunity at 2"].get_xdata()[0] == pytest.approx(0.5)
    assert susceptible[np.argmax(infected)] == pytest.approx(0.5, abs=0.02)


def test_a_counterfactual_is_drawn_whole(demo_fit):
    figure = ej.plot.scenarios(demo_fit, REGION, delay=7)
    past, first, _ = (line.get_ydata() for line in figure.axes[0].lines if line.get_ls() == "--")
    paths = region_paths(demo_fit[REGION], None, [1.3, 2], [7]).scenarios[1].paths
    np.testing.assert_array_equal(np.r_[past, first[1:]], paths["daily_deaths"].sel(quantile=0.5))


def test_results_are_drawn_as_they_are(demo_fit):
    past = ej.invert(demo_fit, quantiles=[0.025, 0.1, 0.5, 0.975])
    drawn = labelled(ej.plot.estimates(past, REGION))["Median, 95% band"].get_ydata()
    np.testing.assert_array_equal(drawn, past.rt.sel(region=REGION, quantile=0.5).dropna("date"))
    late = ej.simulate(demo_fit, 1.3, delay=7, regions=REGION, keep_draws=True)
    lines = labelled(ej.plot.scenarios([past, late], REGION))
    np.testing.assert_allclose(
        lines["Slow spread (1.3 infections a case), 7 days later"].get_ydata(),
        late.daily_deaths[0].median("draw"),
    )
    assert "Recovered" in labelled(ej.plot.compartments(late))
    assert "Herd immunity at 1.3" in labelled(ej.plot.phase(late))
    with pytest.raises(ej.InputError, match="needs the median"):
        ej.plot.estimates(past.sel(quantile=[0.025]), REGION)


def test_a_name_is_never_read_as_mathematics(awkward_fit):
    name = awkward_fit.regions[2]
    figure = ej.plot.estimates(awkward_fit, name)
    figure.canvas.draw()
    assert figure.axes[0].get_title("left").startswith(name)


def test_a_region_with_no_fit_shows_its_reports(awkward_fit, regroup):
    figure = ej.plot.deaths(regroup({"Small": awkward_fit["NA"]}))
    np.testing.assert_array_equal(
        labelled(figure)["Reported"].get_ydata(), awkward_fit["NA"].counts.deaths
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "Name a region"),
        (("Nobody countd",), "Did you mean"),
        (("=1+1", "r0"), "variable must be"),
        (("Nobody counted", "infected"), "population="),
        (("NA",), "too_few_deaths"),
    ],
)
def test_a_mistake_is_explained_and_leaves_no_figure(awkward_fit, arguments, message):
    with pytest.raises(ej.InputError, match=message):
        ej.plot.estimates(awkward_fit, *arguments)
    assert plt.get_fignums() == []


def test_the_six_panels_have_the_change_in_daily_deaths(demo_fit):
    figure = ej.plot.scenario_panels(demo_fit, REGION, delay=7)
    assert len(figure.axes) == 6 and "simulated" in figure.get_suptitle()
    deaths = ej.plot.scenario_panels(demo_fit, REGION, delay=7, variables=["daily_deaths"])
    panels = deaths.axes[0], figure.axes[5]
    daily, change = ({x.get_label(): x for x in ax.lines}["Fitted"] for ax in panels)
    slopes = np.gradient(daily.get_ydata())
    np.testing.assert_allclose(change.get_ydata(), slopes, atol=0.05 * abs(slopes).max())
    assert figure.axes[5].get_ylim()[0] < slopes.min() < 0
    with pytest.raises(ej.InputError, match="variable must be"):
        ej.plot.scenario_panels(demo_fit, REGION, variables=["cost"])
