import numpy as np
import pytest
from hypothesis import given, strategies as st
from hypothesis.extra.numpy import arrays

from epijax.scenarios.many_draws.bands import QUANTILES, Bands, quantiles


@pytest.mark.filterwarnings("ignore:All-NaN")
@given(arrays(float, (3, 17), elements=st.floats(-1e6, 1e6) | st.just(np.nan)))
def test_quantiles_are_numpys(draws):
    expected = np.nanquantile(draws, QUANTILES, axis=-1).T
    np.testing.assert_allclose(quantiles(draws)[0], expected, atol=1e-6)


def test_chunks_give_the_quantiles_of_all_the_draws():
    draws, bands = np.random.default_rng(0).uniform(size=50_000), Bands()
    for first in range(50):
        bands.add({"x": draws[first::50]})
    np.testing.assert_allclose(bands.arrays()["x"], np.quantile(draws, QUANTILES), atol=2e-3)


def test_a_few_surviving_draws_give_no_band():
    bands = Bands()
    bands.add({"x": np.where(np.arange(100) < np.array([[5], [50]]), 1.0, np.nan)})
    np.testing.assert_array_equal(bands.arrays()["x"][:, 2], [np.nan, 1.0])
