"""What users stored must open, whole, in every later release. Never regenerate the fixture."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epijax as ej
from tests.results.store.every_number import everything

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


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("folder", sorted(RUN.parent.glob("format-*")), ids=lambda path: path.name)
def test_every_number_is_what_the_release_that_stored_it_gave(folder, tmp_path):
    fit, wanted = ej.load(folder), np.load(folder / "numbers.npz")
    found = everything(fit)
    for name in wanted:
        scale = np.nanmax(np.abs(wanted[name]))
        np.testing.assert_allclose(found[name], wanted[name], 1e-6, 1e-9 * scale, err_msg=name)
    assert fit.settings.record() == json.loads((folder / "run.json").read_text())["settings"]
    assert list(fit.model.signals) == list(fit[fit.fitted[0]].model.signals)

    fit.save(tmp_path)
    again = ej.load(tmp_path)
    pd.testing.assert_frame_equal(again.summary(), fit.summary())
    for name, values in everything(again).items():
        np.testing.assert_array_equal(values, found[name], err_msg=name)
