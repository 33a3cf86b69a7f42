import jax
import numpy as np
import pytest
from scipy import stats

from epijax.compilation.calls import run_here
from epijax.sampling.chains import sample
from epijax.sampling.keys import cheap_key
from epijax.sampling.mode import Mode, find_mode, highest_peak
from epijax.sampling.newton import LOOSE
from epijax.sampling.one_graph import sample_in_one_graph
from tests.sampling.densities import Scaled


def test_keys_give_splitmix64s_reference_outputs(x64):
    found = jax.random.bits(cheap_key(np.array([0, 1234567], "uint32")), (3,), "uint64")
    assert found.tolist() == [6457827717110365317, 3203168211198807973, 9817491932198370423]


def test_split_keys_are_uniform_and_unrelated(x64):
    keys = jax.random.split(cheap_key(np.zeros(2, "uint32")), 20_000)
    drawn = np.array(jax.vmap(lambda key: jax.random.uniform(key, (2,)))(keys))
    assert stats.kstest(drawn.ravel(), "uniform").pvalue > 0.01
    assert np.abs(np.corrcoef(np.c_[drawn[1:], drawn[:-1]].T) - np.eye(4)).max() < 0.03


@pytest.mark.parametrize("precision", ["float32", "float64"])
def test_a_funnels_scale_has_the_posterior_that_quadrature_gives(precision):
    density, scales = Scaled(1.2 * np.linspace(-2, 2, 12)), np.linspace(-5, 4, 901)
    mode = run_here(find_mode(density, np.zeros((1, 13))))
    sizes = {"chains": 4, "draws": 4000, "budget": 10**6}
    found = run_here(sample(mode, **sizes, rng=np.random.default_rng(0), precision=precision))
    assert found.diagnostics.ok
    below = np.interp([-1, 0, 0.5], scales + 0.005, density.marginal(scales).cumsum())
    shares = (found.draws[..., 0, None] < [-1, 0, 0.5]).mean(axis=(0, 1))
    np.testing.assert_allclose(shares, below, atol=0.02)


@pytest.mark.parametrize("thinned", [False, True])
def test_a_large_model_that_draws_more_in_a_new_geometry_keeps_its_posterior(thinned, monkeypatch):
    if thinned:
        monkeypatch.setattr("epijax.sampling.chains._MOST_KEPT", 0)
    density, scales = Scaled(1.5 * np.linspace(-2, 2, 80)), np.linspace(-5, 4, 901)
    mode = run_here(find_mode(density, np.zeros((1, 81))))
    found = run_here(sample(mode, chains=4, draws=150, budget=10**6, rng=np.random.default_rng(0)))
    assert found.diagnostics.ok and found.draws.shape[1] > 150
    assert found.trace.lp.shape == found.draws.shape[:2]
    assert (found.draws.shape[1] < 300) == thinned
    chances, drawn = density.marginal(scales), found.draws[..., 0]
    mean = chances @ scales
    sd = np.sqrt(chances @ (scales - mean) ** 2)
    assert (drawn.mean(), drawn.std()) == pytest.approx((mean, sd), abs=0.12 * sd)


@pytest.mark.slow
def test_the_one_graph_gives_that_posterior_too_for_each_of_a_batch(x64):
    seen, scales = np.outer([1.2, 2.0], np.linspace(-2, 2, 12)), np.linspace(-5, 4, 901)

    def draws(seen, key):
        peak = highest_peak(Scaled(seen), np.zeros((1, 13)), LOOSE)
        return sample_in_one_graph(Mode(Scaled(seen), peak), key, 4, 3900, "float64")[0][..., 0]

    found = jax.jit(jax.vmap(draws))(seen, jax.random.split(jax.random.key(0)))
    assert found.shape == (2, 4, 3900)
    for one, drawn in zip(seen, np.asarray(found), strict=True):
        below = np.interp([0, 0.5, 1], scales + 0.005, Scaled(one).marginal(scales).cumsum())
        np.testing.assert_allclose((drawn[..., None] < [0, 0.5, 1]).mean((0, 1)), below, atol=0.02)
