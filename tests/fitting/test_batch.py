import os
import pickle
import subprocess
import sys
from typing import ClassVar

import jax
import numpy as np
import pytest

import epijax as ej
from epijax.curves import ErfPrior
from tests.synthetic import counts, daily, reported, wave

SERIES = counts(*(daily(f"r{i}", reported(wave(np.arange(50.0 + 9 * i)), i)) for i in range(6)))
TRACES = []


class Exponential(ej.Curve):
    start: jax.Array
    rate: jax.Array

    def log_deaths(self, t):
        TRACES.append(1)
        return self.start + self.rate * t


class ExponentialPrior(ej.CurvePrior):
    name: ClassVar[str] = "exponential"

    def size(self, window):
        return 2

    def curve(self, z, window):
        return Exponential(jax.numpy.log(window.level) + 2 * z[0], 0.05 * z[1])


class BrokenPrior(ErfPrior):
    def starts(self, window, rough, rng):
        if window.days < 55:
            raise FloatingPointError("on purpose")
        return super().starts(window, rough, rng)


def numbers(fit):
    return {name: fit[name]._draws.growth_today.tobytes() for name in fit}


def test_a_users_curve_is_fitted_and_stored_and_more_regions_trace_nothing(tmp_path):
    growing = [reported(30 * np.exp(0.03 * np.arange(40 + 11 * i)), i) for i in range(4)]
    series = counts(*(daily(str(i), deaths) for i, deaths in enumerate(growing)))
    ej.fit(series, "0", curve=ExponentialPrior())
    traces = len(TRACES)
    fit = ej.fit(series, curve=ExponentialPrior())
    assert len(TRACES) == traces
    np.testing.assert_allclose(fit.summary().rt, 1.15, atol=0.02)
    fit.save(tmp_path)
    np.testing.assert_array_equal(
        ej.load(tmp_path)["1"].curves().curve.rate, fit["1"].curves().curve.rate
    )


def test_numbers_depend_on_the_seed_and_the_regions_own_data_alone():
    together = numbers(ej.fit(SERIES, ["r0", "r1", "r2"], curve="spline", workers=2))
    apart = numbers(ej.fit(SERIES, ["r2", "r0"], curve="spline", workers=1))
    assert apart == {name: together[name] for name in apart}
    assert numbers(ej.fit(SERIES, "r0", curve="spline", seed=1))["r0"] != together["r0"]
    assert not jax.config.jax_enable_x64


def test_one_failure_leaves_the_others():
    summary = ej.fit(SERIES, ["r0", "r1"], curve=BrokenPrior()).summary()
    assert summary.status.tolist() == ["failed", "ok"]
    assert "FloatingPointError: on purpose" in summary.note[0]


@pytest.mark.parametrize("backend", ["threads", "vmap"])
def test_an_error_inside_the_sampler_becomes_a_status(monkeypatch, backend):
    def exhausted(*_, **__):
        raise MemoryError("on purpose")

    monkeypatch.setattr("epijax.sampling.nuts._run_leg", exhausted)
    monkeypatch.setattr("epijax.fitting.backends.devices.batched", exhausted)
    summary = ej.fit(SERIES, ["r0", "r1"], curve="spline", backend=backend).summary()
    assert summary.status.tolist() == ["failed", "failed"]
    assert "MemoryError: on purpose" in summary.note[1]


def test_float32_is_the_splines_default_and_gives_float64s_posterior():
    usual, single, double = (
        ej.fit(SERIES, "r0", curve="spline", precision=precision).summary()
        for precision in (None, "float32", "float64")
    )
    assert usual.rt[0] == single.rt[0] != double.rt[0]
    bands = ["rt_low", "rt", "rt_high"]
    width = double.rt_high[0] - double.rt_low[0]
    np.testing.assert_allclose(single[bands], double[bands], atol=0.15 * width)
    with pytest.raises(ej.InputError, match="float32"):
        ej.fit(SERIES, precision="half")


def test_a_region_is_sampled_further_and_then_says_unconverged():
    region = ej.fit(SERIES, "r0", curve="spline", draws=10, chains=2)["r0"]
    assert region.status == "unconverged"
    assert region._draws.growth_today.shape[1] > 10
    assert "needs 400" in region.notes[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"curve": "splin"}, "curve must be .*'spline'"),
        ({"draws": 0}, "draws must be a whole number"),
        ({"seed": -1}, "seed must be"),
        ({"threshold": -2}, "threshold must be"),
        ({"curve": "erf", "components": 2}, "Weibull mixture"),
        ({"workers": 0}, "workers must be"),
        ({"chunk": 4}, "backend 'vmap'"),
        ({"regions": "r00"}, "Did you mean .*'r0'"),
    ],
)
def test_bad_settings_are_named(options, message):
    with pytest.raises(ej.InputError, match=message):
        ej.fit(SERIES, **options)


@pytest.mark.slow
def test_sharded_vmap_agrees_with_threads(tmp_path):
    (tmp_path / "series").write_bytes(pickle.dumps(SERIES.select(["r0", "r1", "r2"])))
    script = (
        "import pickle, jax, epijax as ej; assert jax.device_count() == 2;"
        "ej.fit(pickle.load(open('series', 'rb')), curve='spline', backend='vmap', chunk=4,"
        " filter='parallel', out='run')"
    )
    environment = os.environ | {"XLA_FLAGS": "--xla_force_host_platform_device_count=2"}
    command = [sys.executable, "-c", script]
    subprocess.run(command, cwd=tmp_path, env=environment, check=True, timeout=600)
    sharded = ej.load(tmp_path / "run").summary()
    threads = ej.fit(SERIES, ["r0", "r1", "r2"], curve="spline").summary()
    assert sharded.status.eq("ok").all()
    # A tenth of the band's width is four Monte Carlo errors of a tail quantile.
    for column in ("rt", "rt_low", "rt_high"):
        gap = abs(sharded[column] - threads[column])
        assert (gap < 0.1 * (threads.rt_high - threads.rt_low)).all()


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_local_numbers():
    import signal

    from distributed import Client, LocalCluster

    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        victim = min(client.run(os.getpid).values())

        def kill_one(done, total, name):
            if done == 1:
                os.kill(victim, signal.SIGKILL)

        address = cluster.scheduler_address
        remote = ej.fit(SERIES, curve="spline", client=address, progress=kill_one)
        with pytest.raises(ProcessLookupError):
            os.kill(victim, 0)
    assert numbers(remote) == numbers(ej.fit(SERIES, curve="spline"))
