"""What users stored must open, whole, in every later release. Never regenerate the fixture."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epijax as ej

RUN = Path(__file__).parents[2] / "fixtures" / "format-1"


@pytest.fixture(scope="module")
def fit():
    return ej.load(RUN)


def test_settings_statuses_and_notes_come_back(fit):
    stored, summary = pd.read_csv(RUN / "summary.csv"), fit.summary()
    assert fit.simulated
    assert (fit.settings.chains, fit.settings.curve) == (2, "auto")
    assert set(summary.curve.dropna()) == {"spline", "weibull"}
    assert summary.status.tolist() == stored.status.tolist()
    assert "too_few_deaths" in summary.status.tolist()
    for column in ("deaths", "population", "rt", "rt_low", "rt_high", "rhat", "ess"):
        np.testing.assert_allclose(summary[column], stored[column], rtol=1e-5)
    assert all(note in text for note, text in zip(summary.note, stored.note, strict=True))


def test_the_draws_give_the_stored_estimates(fit):
    stored = pd.read_csv(RUN / "estimates.csv", parse_dates=["date"])
    for (region, variable), rows in stored.groupby(["region", "variable"]):
        found = ej.region_paths(fit[region]).estimates[variable].sel(date=rows.date.to_numpy())
        np.testing.assert_allclose(found, rows.filter(like="q"), rtol=2e-5)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_the_noise_and_the_reports_come_back(fit):
    for name in fit.fitted:
        check = fit[name].check()
        assert check.deaths.between(check.low, check.high).mean() > 0.8
        assert np.isfinite(fit.to_arviz(name).log_likelihood["deaths"]).all()


def test_format_2_comes_back_with_its_signals_lags_and_groups():
    folder = RUN.with_name("format-2")
    fit, stored = ej.load(folder), pd.read_csv(folder / "expected.csv", keep_default_na=False)
    summary = fit.summary()
    for column in ("region", "status", "signals", "trend", "warnings", "group", "is_group"):
        assert summary[column].tolist() == stored[column].tolist()
    for column in ("deaths", "rt", "rt_low", "rt_high", "growing", "borrowed"):
        np.testing.assert_allclose(summary[column], stored[column], rtol=1e-5)
    region = fit["Simulated Dunlow"]
    assert "Linton" in region.lags["deaths"].source
    check = region.check("cases")
    assert check.deaths.between(check.low, check.high).mean() > 0.8
