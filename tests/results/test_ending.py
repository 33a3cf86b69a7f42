"""The chance that an outbreak is over, against closed forms and a branching process."""

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import stats

from epijax.fitting.given_lags import as_interval
from epijax.results.ending import ending

CHANCES = as_interval("gamma:mean=6,sd=3").probabilities


def of(cases, rt, dispersion, draws=1):
    cases = np.asarray(cases, float)
    intervals = np.tile(CHANCES, (len(cases) + len(CHANCES), 1))
    offspring, rt = cases * (np.arange(len(cases)) > 0), np.full((draws, len(cases)), rt)
    return ending(cases, offspring, np.ones(len(cases)), intervals, rt, dispersion)


@given(st.integers(1, 9), st.integers(1, 20), st.floats(0.3, 3), st.floats(0.1, 10))
def test_cases_with_no_offspring_so_far(count, days, rt, k):
    def chance(day):
        """Of no offspring ever, given none so far."""
        means = count * rt * np.array([1, CHANCES[: day + 1].sum()])
        ever, so_far = stats.nbinom.pmf(0, count * k, count * k / (count * k + means))
        return ever / so_far

    found = of([count, *[0] * days], rt, k)
    assert found.over == pytest.approx(chance(days))
    assert found.days + days == next(day for day in range(99) if chance(day) >= 0.95)


def test_poisson_offspring_need_no_tree():
    cases = np.array([2, 0, 0, 1, 0, 3, 1, 0, 0, 0, 0, 0])
    left = 1 - np.cumsum(CHANCES)[: len(cases)][::-1]
    assert of(cases, 0.9, 1e7).over == pytest.approx(np.exp(-0.9 * cases @ left), rel=1e-4)


def test_it_is_the_share_of_a_branching_process_that_ends():
    """Among a million outbreaks, those that began with one case on each of days 0, 4 and 7."""
    rng, seen, rt, k = np.random.default_rng(0), [1, 0, 0, 0, 1, 0, 0, 1, 0, 0, 0], 1.5, 0.3
    due = np.zeros((1_000_000, len(seen) + 1), np.float32)  # the last is all later days
    for day, count in enumerate(seen):
        due = due[rng.poisson(due[:, day]) == count] if day else due
        if count:
            ahead = np.r_[CHANCES[: len(seen) - day], CHANCES[len(seen) - day :].sum()]
            due[:, day:] += rng.gamma(k, rt / k, (len(due), 1)) * ahead
    assert len(due) > 1500
    assert of(seen, rt, k, draws=500).over == pytest.approx(np.exp(-due[:, -1]).mean(), abs=0.015)
