import numpy as np
import pytest

import epijax as ej
from epijax.observations.delays import with_completeness
from epijax.report import svg
from epijax.report.late_reports import late_reports
from tests.reporting import late, unfitted


@pytest.mark.parametrize("span", [1, 7])
def test_the_chart_sets_the_expected_counts_above_the_reported(span):
    truth = late(300, growth=0.01)
    counts = with_completeness(truth.counts(span=span), None, None)["A"]
    (chart,) = late_reports(unfitted(counts))
    band, dots = chart.layers
    final = truth.final.reshape(-1, span).sum(axis=1)[-len(band.x) :]
    assert dots.y[-1] == counts.count[-1] < 0.5 * final[-1]
    assert band.y == pytest.approx(final, rel=0.2)
    assert np.mean((band.quantiles[:, 0] <= final) & (final <= band.quantiles[:, 2])) > 0.8
    assert "expected once complete" in svg.figure(chart)


def test_complete_counts_have_no_chart():
    assert late_reports(unfitted(ej.demo()["Simulated Brindle"])) == []
    prompt = with_completeness(late(delay=np.ones(1)).counts(), None, None)["A"]
    assert late_reports(unfitted(prompt)) == []
