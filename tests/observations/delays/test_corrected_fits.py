from dataclasses import replace
from pathlib import Path

import pytest

import epijax as ej
from epijax.report.late_reports import late_reports

# Four simulated regions that grow at Rt 1.125, reported with a gamma delay of mean 6 and sd 4.
FILE = Path(__file__).with_name("truncated.csv.gz")


@pytest.mark.parametrize("delay", [None, "gamma:mean=6,sd=4"])
def test_late_reports_are_not_read_as_a_decline(delay):
    counts = ej.read(FILE, warn=False)
    if delay:
        counts = ej.Counts({name: replace(one, versions=None) for name, one in counts.items()})
    fit = ej.fit(counts, reporting_delay=delay, curve="spline", chains=2, workers=1)
    assert fit.summary()["rt"].mean() == pytest.approx(1.125, abs=0.06)
    assert "expected once complete" in late_reports(fit["Late 1"])[0].title
