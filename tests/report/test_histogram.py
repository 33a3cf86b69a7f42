import numpy as np
from hypothesis import given, strategies as st

from epijax.report.histogram import Histograms

LEVELS = 0.05, 0.5, 0.95


@given(st.floats(-20, 20), st.floats(0.001, 10))
def test_quantiles_are_numpy_s_to_within_a_bin(centre, spread):
    values = np.random.default_rng(0).normal(centre, spread, (3, 2, 400))
    pooled = Histograms(1.0, 0.25)
    for region in values:
        pooled.add(region)
    exact = np.quantile(values, LEVELS, axis=(0, 2), method="inverted_cdf").T
    assert (np.abs(pooled.quantiles(LEVELS, 2) - exact) <= 0.016 * np.hypot(0.25, exact - 1)).all()


def test_each_addition_weighs_the_same_and_rows_may_be_missing():
    pooled = Histograms(0.0, 1.0)
    pooled.add(np.full((1, 1000), 9.0))
    pooled.add(np.array([[1.0], [np.nan], [3.0], [np.inf]]))
    pooled.add(np.array([[2.0, np.nan]]))
    medians = pooled.quantiles([0.5], 5)[:, 0]
    np.testing.assert_allclose(medians, [2, np.nan, 3, np.nan, np.nan], rtol=0.02)
