import errno
import json
import threading
from dataclasses import replace
from pathlib import Path

import equinox as eqx
import numpy as np
import pandas as pd
import pytest

import epijax as ej
from epijax.results.store.folder import claim
from tests.synthetic import counts, daily, reported, wave

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")

DEATHS = reported(wave(np.arange(60.0)))
SERIES = counts(daily("=1+1", DEATHS), daily("../x", DEATHS + 1), daily("<script>", np.zeros(9)))


def run(folder, series=SERIES, **options):
    """The fit, and the regions that were fitted afresh."""
    fresh = []
    options = {"progress": lambda done, total, name: fresh.append(name), **options}
    fit = ej.fit(series, curve="spline", workers=1, out=folder, **options)
    return fit, sorted(set(fresh) & set(fit.fitted))


@pytest.fixture(scope="module")
def fit():
    return ej.fit(SERIES, curve="spline")


def test_a_saved_fit_comes_back_whole(fit, tmp_path):
    fit.save(tmp_path / "run")
    loaded = ej.load(tmp_path / "run")
    assert [path.name for path in tmp_path.iterdir()] == ["run"]
    assert (loaded.settings, loaded.simulated) == (fit.settings, True)
    assert [r.counts.digest() for r in loaded.values()] == [s.digest() for s in SERIES.values()]
    pd.testing.assert_frame_equal(loaded.summary(), fit.summary())
    pd.testing.assert_frame_equal(loaded["../x"].check(), fit["../x"].check())
    for one, other in ((loaded, fit), (loaded["../x"], fit["../x"])):
        assert eqx.tree_equal(one.model, other.model)
    assert eqx.tree_equal(loaded["../x"].parameters(), fit["../x"].parameters())
    assert "&lt;script&gt;" in loaded._repr_html_()


def test_arviz_opens_the_files_and_runs_loo(fit, tmp_path):
    import arviz

    fit.save(tmp_path)
    stored = arviz.from_netcdf(next((tmp_path / "posterior").iterdir()))
    assert stored.posterior["coefficients"].dims == ("chain", "draw", "coefficient")
    assert stored.sample_stats["diverging"].dtype == bool
    data = fit.to_arviz("=1+1")
    assert float(np.max(arviz.loo(data, pointwise=True).pareto_k)) < 1
    assert float(arviz.rhat(data, var_names=["growth_rate"])["growth_rate"].max()) < 1.011
    predicted = data.posterior_predictive["deaths"].sum("report").mean()
    assert float(predicted) == pytest.approx(float(data.observed_data["deaths"].sum()), rel=0.03)


def test_an_interrupted_run_refits_only_what_is_missing(fit, tmp_path):
    def interrupt(done, total, name):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, progress=interrupt)
    with pytest.warns(ej.EpijaxWarning, match="unfinished"):
        assert ej.load(tmp_path).regions == ["=1+1"]
    resumed, fresh = run(tmp_path)
    assert fresh == ["../x"]
    pd.testing.assert_frame_equal(resumed.summary(), fit.summary())


def test_a_full_disk_leaves_no_partial_file(tmp_path, monkeypatch):
    def fill(path, content):
        path.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", fill)
        with pytest.raises(OSError, match="No space"):
            run(tmp_path)
    assert not list((tmp_path / "posterior").iterdir())
    assert run(tmp_path)[1] == ["../x", "=1+1"]


@pytest.mark.parametrize("place", [0, 0.5, 1, "cut"])
def test_a_damaged_file_is_named_and_then_refitted(fit, tmp_path, place):
    fit.save(tmp_path)
    path = next((tmp_path / "posterior").iterdir())
    content = bytearray(path.read_bytes())
    if place == "cut":
        del content[5000:]
    else:
        first = int(place * (len(content) - 2**15))
        content[first : first + 2**15] = bytes(2**15)
    path.write_bytes(content)
    with pytest.raises(ej.InputError, match="damaged"):
        ej.load(tmp_path)
    again, fresh = run(tmp_path)
    assert len(fresh) == 1
    pd.testing.assert_frame_equal(again.summary(), fit.summary())


def test_the_region_read_last_is_read_again_only_if_its_file_has_changed(tmp_path):
    stored = run(tmp_path)[0]
    assert stored["../x"] is stored["../x"]
    for path in (tmp_path / "posterior").iterdir():
        path.write_bytes(b"cut short")
    with pytest.raises(ej.InputError, match="damaged"):
        stored["../x"]


def test_changes_are_noticed_and_old_results_set_aside(fit, tmp_path):
    fit.save(tmp_path)
    (tmp_path / "summary.csv").write_text("old")
    revised = replace(SERIES, series={**SERIES, "../x": daily("../x", DEATHS + 2)})
    with pytest.warns(ej.EpijaxWarning, match="superseded"):
        earlier, fresh = run(tmp_path, revised)
    assert fresh == ["../x"]
    assert not (tmp_path / "summary.csv").exists()
    assert (tmp_path / "superseded" / "summary.csv").read_text() == "old"
    with pytest.warns(ej.EpijaxWarning, match="superseded"):
        assert run(tmp_path, revised, seed=1)[1] == ["../x", "=1+1"]
    with pytest.raises(ej.InputError, match="other data or settings"):
        earlier["../x"]


@pytest.mark.filterwarnings("ignore::epijax.errors.EpijaxWarning")
def test_going_back_after_a_mistaken_run_refits_nothing(fit, tmp_path):
    fit.save(tmp_path)
    run(tmp_path, seed=1)
    back, fresh = run(tmp_path)
    assert fresh == []
    pd.testing.assert_frame_equal(back.summary(), fit.summary())
    assert ej.load(tmp_path / "superseded").settings.seed == 1


@pytest.mark.parametrize(
    "damage", [lambda text: text[:20], lambda text: text.replace("0.0", "1.0")]
)
def test_a_damaged_list_of_unfitted_regions_is_named(fit, tmp_path, damage):
    fit.save(tmp_path)
    path = tmp_path / "unfitted.jsonl"
    path.write_text(damage(path.read_text()))
    with pytest.raises(ej.InputError, match=r"unfitted\.jsonl is damaged"):
        ej.load(tmp_path)


@pytest.mark.parametrize("name", ["summary.csv", "run.json"])
def test_someone_elses_folder_is_left_alone(fit, tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(ej.InputError, match="not an epijax run"):
        fit.save(tmp_path)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "{}")]


def test_a_folder_in_use_is_refused(fit, tmp_path):
    held, release = threading.Event(), threading.Event()

    def hold():
        with claim(tmp_path):
            held.set()
            release.wait(30)

    threading.Thread(target=hold).start()
    held.wait(30)
    with pytest.raises(ej.InputError, match="in use"):
        fit.save(tmp_path)
    release.set()


def test_a_newer_format_is_refused(fit, tmp_path):
    fit.save(tmp_path)
    manifest = json.loads((tmp_path / "run.json").read_text())
    (tmp_path / "run.json").write_text(json.dumps(manifest | {"format_version": 4}))
    with pytest.raises(ej.InputError, match="Upgrade epijax"):
        ej.load(tmp_path)


@pytest.mark.parametrize("name", [".DS_Store", "Thumbs.db", "desktop.ini"])
def test_what_a_file_manager_leaves_counts_as_empty(tmp_path, name):
    (tmp_path / name).touch()
    with claim(tmp_path) as claimed:
        assert (claimed / name).exists()
