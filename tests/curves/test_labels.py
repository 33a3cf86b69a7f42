import itertools

import jax
import numpy as np
import pytest

from epijax.curves import SigmoidPair, WeibullMixture, relabelled

# Mass, scale, shape and onset. The first two peak within a day of each other, in either order.
NARROW, BROAD, LATE = [900, 41.2, 8, -3], [2500, 59, 2, -3], [600, 120, 6, -3]


def truth(*components, shape=(4, 100), seed=0):
    scatter = np.exp(0.05 * np.random.default_rng(seed).normal(size=(4, *shape, len(components))))
    return np.array(components, float).T[:, None, None] * scatter


def shuffled(x):
    order = np.random.default_rng(1).random(x.shape[1:]).argsort(axis=-1)
    return WeibullMixture(*np.take_along_axis(x, order[None], axis=-1))


def stacked(curves):
    return np.stack(jax.tree.leaves(curves))


def peaks(x):
    return x[3] + x[1] * (1 - 1 / x[2]) ** (1 / x[2])


@pytest.mark.parametrize(
    "components",
    [(NARROW, BROAD), (NARROW, BROAD, LATE), [[500, 30, 4, 20 * k + 1] for k in range(6)]],
)
def test_shuffled_components_get_their_labels_back(components):
    x = truth(*components)
    np.testing.assert_array_equal(stacked(relabelled(shuffled(x))), x)


def test_sorting_by_peak_would_not_do():
    assert 0.2 < np.mean(np.diff(peaks(truth(NARROW, BROAD))) < 0) < 0.5


def test_a_wave_whose_mass_is_open_does_not_claim_one_that_is_pinned():
    x = truth(NARROW, [5000, 60, 7, -3])
    x[0, ..., 1] *= np.exp(4 * np.random.default_rng(2).normal(size=x.shape[1:3]))
    np.testing.assert_array_equal(stacked(relabelled(shuffled(x))), x)


def test_it_is_pure_and_empty_slots_stay_last(x64):
    x = np.stack([truth(NARROW, BROAD, [0, 5, 2, -3]), truth(NARROW, BROAD, LATE)], axis=1)
    curves = jax.tree.map(lambda *both: np.stack(both), shuffled(x[:, 0]), shuffled(x[:, 1]))
    assert "callback" not in str(jax.make_jaxpr(relabelled)(shuffled(x[:, 0])))
    np.testing.assert_array_equal(stacked(jax.jit(jax.vmap(relabelled))(curves)), x)
    np.testing.assert_array_equal(stacked(relabelled(shuffled(x[:, 0]))), x[:, 0])


def test_one_draw_takes_the_labels_of_others():
    like, x = WeibullMixture(*truth(NARROW, BROAD, LATE)), truth(NARROW, BROAD, LATE, seed=5)
    for draw, order in enumerate(itertools.permutations(range(3))):
        one = WeibullMixture(*x[:, 0, draw][:, order])
        np.testing.assert_array_equal(stacked(relabelled(one, like)), x[:, 0, draw])


def test_other_families_are_left_as_they_are():
    pair = SigmoidPair(*truth(LATE, NARROW), np.ones((4, 100)), np.ones((4, 100)))
    assert relabelled(pair) is pair
