import jax
import numpy as np
import pytest

from epijax.compilation.calls import run_here
from epijax.noise import CountNoise, NegativeBinomialNoise, Reports
from epijax.results.predictive import Mixture, Replicates, replicate

MEANS = np.array([0.7, 4.0, 30.0, 900.0])
REPORTS = Reports(np.zeros(4), np.ones(4), np.arange(4), np.int64(0))


@pytest.mark.parametrize("family", [NegativeBinomialNoise, CountNoise])
def test_the_closed_form_is_what_the_draws_give(family):
    noise = family(np.full((2, 2), 0.5), np.array([1.0, 3.0]), 1.4, 0.1, np.ones(7))
    noises = jax.tree.map(lambda leaf: np.stack([leaf] * 8000), noise)
    drawn = Replicates(run_here(replicate(noises, np.tile(MEANS, (8000, 1)), REPORTS)))
    variance = np.asarray(noise.variance(MEANS, np.ones(4)))
    closed = Mixture(MEANS[:, None], variance, np.full(2, 0.5), family is NegativeBinomialNoise)
    for chance in (0.05, 0.6, 0.95):
        counts = np.floor(closed.quantile(chance))
        np.testing.assert_allclose(drawn.rank(counts), closed.rank(counts), atol=0.02)
