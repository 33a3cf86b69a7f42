"""Each kind of data, made up with a known Rt, from the table to the stored run."""

from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest

import epijax as ej
from epijax.fitting.batch import prepared
from epijax.fitting.keywords import settings_for

DAYS, INTERVAL = np.arange(98), ej.Lag.gamma(5, 2.5)
FAST = {"generation_interval": INTERVAL, "curve": "spline"}


def rt_at(growth):
    return 1 / (INTERVAL.probabilities @ np.exp(-growth * np.arange(len(INTERVAL.probabilities))))


def read(columns, keep=slice(None), **options):
    table = pd.DataFrame({"date": pd.date_range("2024-09-02", periods=len(DAYS)), **columns})
    return ej.read(table[keep], warn=False, **options)


def sewage(unit=1.0):
    values = 4e4 * np.exp(0.03 * DAYS + 0.2 * np.random.default_rng(0).normal(size=len(DAYS)))
    texts = [f"<{5e4 * unit}" if x < 5e4 else str(x * unit) for x in values]
    return read({"copies_per_litre": texts}, np.isin(DAYS % 7, [0, 2, 4]))


def beds():
    rng, days = np.random.default_rng(1), np.arange(-150, len(DAYS))
    came = np.repeat(days, rng.poisson(400 * np.exp(-0.02 * np.maximum(days - 50, 0))))
    left = came + np.rint(rng.exponential(9, len(came)))
    return read({"patients_in_hospital": [np.sum((came <= t) & (t < left)) for t in DAYS]})


def positives(**options):
    tests = np.rint(500 * np.exp(0.03 * DAYS))
    cases = np.random.default_rng(2).poisson(0.06 * tests)
    return read({"new_cases": cases, "tests": tests}, **options)


def now(fit):
    return fit.summary().iloc[0]


@pytest.fixture(scope="module")
def sewage_fit():
    return ej.fit(sewage(), **FAST)


def test_a_concentration_gives_the_same_rt_in_any_unit(sewage_fit):
    row = now(sewage_fit)
    assert (row.status, row.warnings) == ("ok", "")
    assert row.rt == pytest.approx(rt_at(0.03), abs=0.06)
    assert "fitted as below their limit" in row.note
    for unit in (1e-4, 1e9):
        other, band = now(ej.fit(sewage(unit), **FAST)), ["rt_low", "rt", "rt_high"]
        # Each unit has its own random draws, which alone move the band's ends by 0.015.
        assert other[band].tolist() == pytest.approx(row[band].tolist(), abs=0.03)


def test_a_stored_concentration_comes_back_and_is_not_fitted_again(sewage_fit, tmp_path):
    sewage_fit.save(tmp_path / "run")
    (file,) = (tmp_path / "run").rglob("*.nc")
    written, loaded = file.stat().st_mtime_ns, ej.fit(sewage(), out=tmp_path / "run", **FAST)
    assert file.stat().st_mtime_ns == written
    (one,), (same,) = sewage_fit.values(), loaded.values()
    assert same.counts.digest() == one.counts.digest()
    pd.testing.assert_frame_equal(same.check(), one.check())
    assert one.check().deaths.tolist()[-3:] == one.counts.count.tolist()[-3:]


@pytest.mark.slow
def test_beds_in_use_give_the_rt_of_their_admissions():
    row = now(ej.fit(beds(), stay="gamma:mean=9,sd=9", **FAST))
    assert (row.status, row.warnings) == ("ok", "")
    assert row.rt == pytest.approx(rt_at(-0.02), abs=0.06)


@pytest.mark.slow
def test_more_tests_are_warned_of_and_then_allowed_for():
    misled, right = (now(ej.fit(positives(per=per), **FAST)) for per in (None, "tests"))
    assert (misled.trend, misled.warnings) == ("growing", "testing_changed")
    assert "per='tests'" in misled.note
    assert (right.warnings, right.rt) == ("", pytest.approx(1, abs=0.04))
    assert "The truth lies between the two" in right.note


@pytest.mark.long
@pytest.mark.parametrize("how", [{"pool": True}, {"backend": "vmap"}], ids=str)
def test_shares_are_pooled_and_fitted_in_lockstep(how):
    rng, dates = np.random.default_rng(3), pd.date_range("2024-09-02", periods=len(DAYS))
    tables = (
        pd.DataFrame({"date": dates, "region": name, "share": rng.binomial(3000, mean) / 3000})
        for name, mean in zip("ABC", np.outer([1, 2, 4], 0.002 * np.exp(0.02 * DAYS)), strict=True)
    )
    rows = ej.fit(ej.read(pd.concat(tables), warn=False), **FAST, **how).summary()
    assert set(rows.status) == {"ok"}
    assert rows.rt.tolist() == pytest.approx([rt_at(0.02)] * len(rows), abs=0.06)


def test_a_disease_gives_each_kind_its_lag_stay_and_noise():
    columns = {"new_admissions": DAYS + 5, "beds": DAYS * 7, "sewage": DAYS * 1e9, "ed": DAYS / 1e3}
    kinds = {"beds": "stock", "sewage": "concentration", "ed": "share"}
    counts = read(columns, signals=["admissions", *kinds], kind=kinds)
    given = {"disease": "covid-19", "stay": {"admissions": 6}, "drift": {"ed": 0.4}}
    admissions, stock, water, ed = (
        settings_for(counts, **given).model_for(counts.signals).signals.values()
    )
    assert (admissions.beds.mean, admissions.stay, stock.beds) == (6, None, None)
    assert stock.noise.memory == stock.stay.mean == pytest.approx(7, abs=0.1)
    assert stock.lag.mean == pytest.approx(admissions.lag.mean)
    assert water.lag.source.startswith("as for wastewater")
    assert (water.noise.unit_free, water.noise.weekdays, ed.noise.weekdays) == (True, False, True)
    assert (ed.drift.size, water.drift.size) == (0.4, ej.Drift().size)


def test_the_pure_model_takes_every_kind(x64):
    lag, tests = ej.Lag.gamma(5, 2), np.linspace(100, 900, 40)
    signals = {
        "positives": ej.Signal(lag, per="tests", drift=0),
        "beds": ej.Signal(lag, stay=ej.Lag.fixed(4), drift=ej.Drift(size=0, ratio_sd=1e-9)),
        "sewage": ej.Signal(lag, noise=ej.noise.LogNormalPrior()),
    }
    model, given = ej.Model(ej.Infections(), signals), {"level": 100, "columns": {"tests": tests}}
    truth, reports = jax.jit(lambda key: model.sample_prior(40, **given, key=key))(
        jax.random.key(1)
    )
    events = truth.expected["positives"] / (tests / tests.mean())
    np.testing.assert_allclose(truth.expected["beds"][3:], np.convolve(events, np.ones(4), "valid"))
    # By default the priors are set from the reports, so a unit adds only its Jacobian.
    density = jax.jit(
        lambda u: model.log_density(truth.parameters, reports | {"sewage": u * reports["sewage"]})
    )
    assert float(density(1.0) - density(1e9)) == pytest.approx(40 * np.log(1e9))


def whole(name, **fields):
    return {"model": ej.Model(ej.Infections(), {name: ej.Signal(**fields)})}


@pytest.mark.parametrize(
    ("counts", "given", "message"),
    [
        (beds, {}, "'beds' is a stock.* stay="),
        (beds, {"disease": "ebola"}, "no lag for 'beds'"),
        (beds, whole("beds"), "Give its Signal a stay"),
        (sewage, whole("wastewater"), "LogNormalPrior"),
        (sewage, {"stay": 5}, "needs a stock or a count of admissions"),
        (positives, whole("cases", per="visits"), "per 'visits', but the data have 'tests'"),
        (positives, {"drift": "fast"}, "drift of cases must be a number"),
        (positives, {"drift": {"deaths": 0}}, "a drift for 'deaths'"),
        (positives, {"stay": "measles"}, "No stay is known"),
        (lambda: positives(signals=["cases", "tests"]), {"lags": 5}, "no sign of infection.* per="),
    ],
)
def test_a_mistake_is_named_with_its_remedy(counts, given, message):
    with pytest.raises(ej.InputError, match=message):
        ej.fit(counts(), **given)


def test_a_denominator_that_the_model_names_must_have_no_gap():
    (one,) = positives().values()
    gappy = replace(one, columns={"tests": np.where(DAYS == 30, np.nan, one.columns["tests"])})
    row = now(ej.fit(gappy, **whole("cases", per="tests")))
    assert row.status == "failed"
    assert "2024-10-02 have no denominator" in row.note


def test_a_reporting_delay_is_for_counts_with_no_denominator():
    columns = {"new_cases": DAYS + 5, "tests": DAYS + 50, "deaths": DAYS % 5, "ed": DAYS / 1e3}
    counts = read(columns, signals=["cases", "deaths", "ed"], kind={"ed": "share"}, per="tests")
    (one,) = prepared(counts, settings_for(counts, reporting_delay=3)).values()
    assert [name for name, own in one.signals.items() if own.completeness] == ["deaths"]
    assert sum("No allowance is made for late" in note for note in one.notes) == 2


def test_two_denominators_of_one_heading_are_kept_apart():
    (one,) = positives(per="tests").values()
    other = replace(one, signal="admissions", columns={"tests": np.full(len(DAYS), 9000.0)})
    counts, lags = ej.Counts({"a": replace(one, others=(other,))}), {"cases": 2, "admissions": 5}
    model = settings_for(counts, lags=lags).model_for(counts.signals)
    columns = ej.observe(counts["a"], model).columns
    assert [np.ptp(columns[name]) > 0 for name in model.columns] == [True, False]
    alike = {name: ej.Signal(days, per="tests") for name, days in lags.items()}
    with pytest.raises(ej.InputError, match="their columns differ"):
        ej.observe(counts, ej.Model(ej.Infections(), alike))


def test_logarithms_are_refused_and_rising_tests_are_no_totals():
    with pytest.raises(ej.InputError, match="holds logarithms"):
        read({"log10 copies/L": 4 + DAYS / 50}, kind="concentration")
    (one,) = read(
        {"new_cases": 50 + DAYS % 3, "total_tests": 900 + 10 * DAYS}, per="total_tests"
    ).values()
    assert one.columns["total_tests"][-1] == 1870
    (one,) = read({"copies_per_ml": ["<.5", *map(str, 1 + DAYS[1:] % 4)]}).values()
    assert one.withheld[0] == 0.5
