"""Values that are no counts, on the page and in figures."""

from dataclasses import replace

import numpy as np
import pytest

import epijax as ej
from epijax.cli.terminal import print_summary
from epijax.data import RegionCounts
from epijax.data.kinds import Kind
from epijax.data.versions import Completeness
from epijax.observations.moving_average import smoothed_growth
from epijax.report import charts, svg
from epijax.report.figures.drawing import draw
from epijax.report.late_reports import late_reports
from epijax.report.ticks import amount
from epijax.report.variables import described
from epijax.results import Fit
from epijax.results.settings import Settings
from epijax.scenarios.subject import Subject
from tests.reporting import unfitted

WEEKS = np.datetime64("2024-09-08") + 7 * np.arange(20)


def weekly(values, kind, **more):
    return RegionCounts("A", WEEKS - 6, WEEKS, values, signal="virus", kind=Kind(kind), **more)


@pytest.mark.parametrize("unit", [1e-4, 1e14])
def test_values_keep_their_unit_and_a_non_detect_is_at_its_limit(unit):
    values = unit * np.arange(20.0)
    counts = weekly(values, "concentration", withheld=unit / 2 * (values == 0))
    chart = charts.reported(counts)
    measured, limits = chart.layers
    np.testing.assert_array_equal(measured.y, values[1:])
    assert (limits.limit, *limits.y) == (True, unit / 2)
    assert svg.figure(chart).count("▽") == 2
    assert "a day" not in chart.y.label
    assert "v" in [x.get_marker() for x in draw(chart, "A", None, simulated=False).axes[0].lines]
    assert smoothed_growth(counts)["growth_rate"].iloc[70] == pytest.approx(1 / 70, rel=0.1)


def test_no_amount_rounds_to_nothing():
    values = 0, 2.5e-7, 0.000123, 12.34, 12345.6, 3e14
    assert list(map(amount, values)) == ["0", "2.5e−7", "0.000123", "12.3", "12,346", "3e14"]


def test_variables_are_named_for_their_kind():
    kinds = tuple(map(Kind.parse, ("count", "rate:per=1000", "stock")))
    subject = Subject(("admissions", "visits", "ward"), True, True, kinds, True)
    assert described("daily_visits", subject) == ("Visits", "per 1,000 people")
    assert described("ward_per_admissions", subject)[0] == "Ratio of arrivals in ward to admissions"
    assert described("beds", subject)[0] == "Beds in use"


def test_the_page_and_the_terminal_give_a_level_no_total(tmp_path, capsys):
    counts = replace(weekly(np.arange(20) / 1e4, "stock"), population=1e6)
    region = ej.RegionFit(counts, "failed", ())
    stay = ej.Lag.gamma(8, 6, source="<b>Ward</b> book")
    timing = {"lags": {"virus": ej.Lag.fixed(3)}, "stay": {"virus": stay}, "per": {"virus": "<i>"}}
    fit = Fit({"A": region}, Settings(kinds={"virus": "stock"}, **timing))
    print_summary(ej.write_outputs(fit, tmp_path), tmp_path)
    page, printed = (tmp_path / "report.html").read_text("utf-8"), capsys.readouterr().out
    for said in ("&lt;b&gt;Ward", "in proportion to &lt;i&gt;", "Drift of virus"):
        assert said in page
    assert "Virus" not in printed
    assert "0 to 0.0019 (number on the day), from" in page


def test_sites_that_were_absent_long_ago_are_no_late_reports():
    def absent(week):
        share = np.where(np.arange(20) == week, 0.5, 1)
        return weekly(100 * share, "stock", completeness=Completeness(share, np.zeros(20)))

    assert late_reports(unfitted(absent(2))) == []
    np.testing.assert_allclose(late_reports(unfitted(absent(19)))[0].layers[0].y, 100)
