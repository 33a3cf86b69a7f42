import numpy as np
import pytest
from scipy import signal

from epijax.compilation import compiled
from epijax.sampling.blocks import Arrow
from epijax.sampling.diagnostics import Diagnostics, judged, rhat_and_ess, verdict_of
from epijax.sampling.geometry import Geometry, adapted
from epijax.sampling.schedule import depth_after
from tests.sampling.densities import Gaussian


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("judge", [rhat_and_ess, compiled(rhat_and_ess)], ids=["host", "device"])
@pytest.mark.parametrize("persistence", [-0.5, 0.0, 0.9])
def test_rhat_and_ess_match_arviz(persistence, judge):
    import arviz

    noise = np.random.default_rng(0).normal(size=(4, 501, 3))
    draws = signal.lfilter([1], [1, -persistence], noise, axis=1)
    draws[0, :, 1] *= 2
    draws[..., 2] = draws[..., 2].round(1)
    for one, rhat, ess in zip(np.moveaxis(draws, 2, 0), *judge(draws), strict=True):
        assert rhat == pytest.approx(float(arviz.rhat(one)), rel=1e-4)
        assert ess == pytest.approx(float(arviz.ess(one, method="bulk")), rel=1e-5)


def test_chains_that_never_move_are_not_ok():
    found = judged(Gaussian(np.eye(2)), np.ones((4, 500, 2)))
    assert not verdict_of(found, np.zeros((4, 500), bool))[1].ok


def test_ok_is_as_defined():
    assert Diagnostics(1.01, 400, 10, 2000).ok
    for faulty in [(1.011, 400, 0), (1.0, 399, 0), (1.0, 400, 11)]:
        assert not Diagnostics(*faulty, 2000).ok


@pytest.mark.parametrize(
    ("gradients", "depth"),
    [([1, 3], 3), ([7, 7, 7, 63], 3), ([7, 15, 15, 15], 4), ([31, 31, 31, 63], 5), ([511], 9)],
)
def test_the_depth_is_capped_where_lanes_would_idle(gradients, depth):
    tuning = np.array([[511] * 20 + gradients])
    assert [depth_after(bent, tuning) for bent in (False, True)] == [depth, max(depth, 4)]


@pytest.mark.parametrize("adapt", [adapted, compiled(adapted)], ids=["host", "device"])
def test_gradients_reveal_a_gaussians_covariance_from_few_draws(adapt):
    rng = np.random.default_rng(0)
    root = np.eye(20) + 0.1 * rng.normal(size=(20, 20))
    draws = rng.normal(size=(200, 20)) @ root.T
    gradients = draws @ np.linalg.inv(root @ root.T)
    stuck = np.full((1, 100, 20), 50.0)
    v, gradients = (np.vstack([x.reshape(2, 100, 20), stuck]) for x in (draws, gradients))
    start, lp = Geometry(np.zeros(20), Arrow([np.eye(20)]), None), -np.abs(v).sum(axis=2)
    found, ends = adapt(start, v, gradients, lp, np.float64(30))
    np.testing.assert_allclose(found.shift + ends[:2] @ found.scale.dense().T, v[:2, -1])
    assert np.abs(ends[2]).max() < 5
    np.testing.assert_allclose(found.scale(found.scale.dense()), root @ root.T, atol=0.05)
