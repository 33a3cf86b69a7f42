"""A fresh `compiled(function)` knows nothing of earlier ones, and so stands for a new process."""

import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import epijax as ej
from epijax.compartments import closed_form
from epijax.compilation import cache, compiled, compiled_loop, disk, graphs, signature

LEVEL = np.float64(2.0)
THRESHOLD = closed_form.herd_immunity_threshold


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("EPIJAX_CACHE_DIR", str(tmp_path))
    return tmp_path / "epijax-graphs"


@pytest.fixture
def work(monkeypatch):
    """The tracings and compilations since the list was last cleared."""
    done = []

    def count(module, name, word):
        original = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *args: done.append(word) or original(*args))

    count(graphs, "_lowered", "trace")
    count(cache, "_compile_afresh", "compile")
    return done


@pytest.mark.parametrize("wrap", [compiled, compiled_loop])
def test_our_own_code_is_neither_traced_nor_compiled_again(wrap, work):
    for _ in range(2):
        model = wrap(ej.SIR.as_inverted)(ej.SIR(0.25, waning_rate=0.1))
        assert (type(model), model.recovery_rate, model.waning_rate) == (ej.SIR, 0.25, 0)
    assert work == ["trace", "compile"]


def test_a_users_code_is_always_traced_and_compiled_only_if_it_differs(work):
    found = [compiled(lambda x, by=by: x * by)(LEVEL) for by in (3, 3, 4)]
    assert found == [6, 6, 8]
    assert work == ["trace", "compile", "trace", "trace", "compile"]


def test_graphs_that_differ_only_in_the_argument_used_are_kept_apart():
    assert compiled(lambda a, b: -a)(1.0, 2.0) == -1
    assert compiled(lambda a, b: -b)(1.0, 2.0) == -2


def test_graphs_that_differ_only_in_a_large_constant_are_kept_apart():
    tables = np.zeros(5000), np.arange(5000.0) == 2500
    found = [compiled(lambda x, t=table * 1.0: (x * t).sum())(LEVEL) for table in tables * 2]
    assert found == [0, 2, 0, 2]


def test_a_callback_is_never_stored(folder):
    for function, expected in ((np.sin, np.sin(2)), (np.cos, np.cos(2))):
        call = compiled(lambda x, f=function: jax.pure_callback(f, x, x))
        assert call(np.float32(2)) == pytest.approx(expected)
    assert not list(folder.iterdir())


def test_dtypes_are_in_the_key():
    assert signature(np.zeros(2, np.float32)) != signature(np.zeros(2))
    for call in (compiled(jnp.negative), compiled_loop(jnp.negative)):
        for dtype in (np.float32, np.float64, np.int32):
            assert call(np.ones(2, dtype)).dtype == dtype


def test_a_truncated_entry_is_rewritten(folder, work):
    compiled(THRESHOLD)(LEVEL)
    for entry in folder.iterdir():
        entry.write_bytes(entry.read_bytes()[:-5])
    assert [compiled(THRESHOLD)(LEVEL) for _ in range(2)] == [0.5, 0.5]
    assert work == ["trace", "compile"] * 2


def test_what_is_saved_runs_though_jaxs_own_cache_had_it(folder, work):
    least = jax.config.jax_persistent_cache_min_compile_time_secs
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    try:
        compiled(THRESHOLD)(np.full(3, 4.0))
        for entry in folder.iterdir():
            entry.unlink()
        compiled(THRESHOLD)(np.full(3, 4.0))
    finally:
        jax.config.update("jax_persistent_cache_min_compile_time_secs", least)
    work.clear()
    assert compiled(THRESHOLD)(np.full(3, 4.0)).tolist() == [0.75] * 3
    assert work == []


def test_a_stored_graph_can_call_lapack_in_a_process_that_has_traced_nothing():
    script = (
        "import numpy as np; from epijax.compilation import compiled;"
        "from epijax.sampling.geometry import _roots; print(compiled(_roots)(4 * np.eye(1))[0])"
    )
    for _ in range(2):
        assert subprocess.check_output([sys.executable, "-c", script]).strip() == b"[[2.]]"


def test_a_setting_of_jaxs_is_in_the_key(work):
    compiled(THRESHOLD)(LEVEL)
    with jax.default_matmul_precision("highest"):
        compiled(THRESHOLD)(LEVEL)
    assert work.count("trace") == 2


def test_the_cache_can_be_turned_off(folder, monkeypatch):
    monkeypatch.setenv("EPIJAX_NO_CACHE", "1")
    assert compiled(THRESHOLD)(LEVEL) == 0.5
    assert not folder.exists()


def test_a_folder_that_others_can_write_to_is_not_used(folder):
    folder.mkdir()
    folder.chmod(0o777)
    assert compiled(THRESHOLD)(LEVEL) == 0.5
    assert not list(folder.iterdir())


def test_a_folder_that_cannot_be_made_costs_only_time(folder):
    folder.write_text("a file")
    assert compiled(THRESHOLD)(LEVEL) == 0.5


def test_the_entries_used_longest_ago_make_room(tmp_path, monkeypatch):
    monkeypatch.setattr(disk, "_MOST_BYTES", 2500)
    for age, name in enumerate("ab"):
        disk.write(tmp_path / name, np.random.default_rng(0).bytes(1000))
        disk.os.utime(tmp_path / name, (age, age))
    disk.read(tmp_path / "a")
    disk.write(tmp_path / "c", np.random.default_rng(0).bytes(1000))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "c"]


def test_one_compiled_function_can_call_another():
    inner = compiled(THRESHOLD)
    assert compiled(lambda x: inner(x) + 1)(LEVEL) == 1.5


def test_a_native_loop_may_hold_what_a_users_model_might():
    def flows(x):
        moved = x.at[jnp.argmax(x)].add(jnp.interp(x[0], x.cumsum(), x))
        return jax.scipy.special.gammaln(jnp.outer(x, x) @ moved).sum()

    x = np.arange(1.0, 5)
    np.testing.assert_allclose(compiled_loop(jax.grad(flows))(x), compiled(jax.grad(flows))(x))
