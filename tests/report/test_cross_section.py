import numpy as np
import pytest
import xarray as xr

from epijax.compartments import SEIR, SIR
from epijax.errors import InputError
from epijax.papers.facts.comparison import compare_models
from epijax.report.cross_section import CrossSection, _half_lives, cross_section
from epijax.scenarios.one_region import region_paths


def test_it_is_the_pooled_draws_aligned_on_day_0(demo_fit):
    section = cross_section(demo_fit, supported_only=False)
    draws = [
        region_paths(demo_fit[name], draws=200, keep_draws=True).estimates
        for name in demo_fit.fitted
    ]
    assert section.sizes["day"] == max(one.sizes["date"] for one in draws)
    assert section["regions"][0] == len(draws)
    for day in (0, 40):
        for name, bin_width in (("growth_rate", 0.004), ("rt", 0.02), ("transmission", 0.02)):
            values = np.array([one[name][day] for one in draws])
            exact = np.quantile(values, section["quantile"], method="inverted_cdf")
            np.testing.assert_allclose(section[name][day], exact, atol=bin_width, rtol=0.016)
            spread = np.median(values, axis=1).std(ddof=1)
            assert section[f"{name}_sd"][day] == pytest.approx(spread)
    assert abs(section["moving_average"] - section["growth_rate"].sel(quantile=0.5)).median() < 0.03


def test_order_does_not_matter_and_unsupported_days_are_left_out(demo_fit):
    pool = CrossSection()
    for name in demo_fit.regions[::-1]:
        pool.add(demo_fit[name])
    xr.testing.assert_allclose(pool.result(), cross_section(demo_fit))
    supported = sum(demo_fit[name].supported.sum() for name in demo_fit.fitted)
    assert pool.result()["regions"].sum() == supported


def test_models_share_the_growth_rate_and_differ_in_rt(demo_fit):
    both = compare_models(demo_fit, [SIR(), SEIR()]).sel(quantile=0.5)
    np.testing.assert_allclose(*both["growth_rate"])
    np.testing.assert_allclose(both["rt"][0], 1 + 5 * both["growth_rate"][0], atol=0.01)
    assert abs(both["rt"].diff("model")).max() > 0.01
    with pytest.raises(InputError, match="one model of each kind"):
        compare_models(demo_fit, [SIR(), SIR(recovery_rate=0.1)])


def test_half_lives_of_known_paths():
    days = np.arange(30.0)
    paths = [0.4 * 0.5 ** (days / 3), 0.3 - 0.02 * days, 0.1 + 0 * days, -0.1 - days]
    np.testing.assert_allclose(_half_lives(np.array(paths).T), [3, 7.5, np.inf, np.nan])


def test_nothing_to_pool(demo_fit):
    assert CrossSection().result().sizes["day"] == 0
    with pytest.raises(InputError, match="nothing to pool"):
        cross_section(demo_fit, regions=[])
