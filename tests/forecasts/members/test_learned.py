from dataclasses import replace

import numpy as np
import pytest

from epijax.forecasts.members import learners
from epijax.forecasts.members.examples import examples
from epijax.forecasts.members.history import history_of
from epijax.forecasts.members.learned import learn
from tests.forecasts.waves import ORIGIN, truth, waves


def learned_from(counts, weeks=4):
    return learn({name: history_of(one) for name, one in counts.items()}, ORIGIN, weeks, 0)


@pytest.mark.parametrize("past_saturday", [-9, 0, 4])
def test_every_member_foresees_a_recurring_wave_from_any_weekday(past_saturday):
    counts = waves(past_saturday=past_saturday)
    learned = learned_from(counts)
    assert list(learned.members) == ["trees", "seasonal trees"]
    for index in (2, 5, 7):
        for paths in learned.paths(counts[f"R{index}"], ORIGIN, 4, 500, 0).values():
            np.testing.assert_allclose(np.median(paths, axis=0), truth(index), rtol=0.3)


def test_a_turn_in_cases_shows_before_deaths_have_turned():
    counts = dict(waves())
    before = learned_from(counts).paths(counts["R4"], ORIGIN, 4, 500, 0)["seasonal trees"]
    (cases,) = counts["R4"].others
    fading = np.r_[np.ones(len(cases.last) - 14), np.exp(-0.06 * np.arange(14))]
    counts["R4"] = replace(counts["R4"], others=(replace(cases, deaths=cases.count * fading),))
    after = learned_from(counts).paths(counts["R4"], ORIGIN, 4, 500, 0)["seasonal trees"]
    assert np.median(after[:, 2]) < 0.85 * np.median(before[:, 2])


def test_no_input_knows_a_later_week():
    panels = np.random.default_rng(0).poisson(50, (2, 5, 40)).astype(float)
    whole = examples(panels, ORIGIN, 4)
    cut = examples(panels[..., :30], ORIGIN - 70, 4)
    for name in ("momentum", "state", "season", "volatility"):
        np.testing.assert_allclose(getattr(whole, name)[:, :30], getattr(cut, name), atol=1e-6)
    np.testing.assert_allclose(whole.scale.counts(whole.level), panels[0])


def test_the_bands_of_a_random_walk_are_the_walks_own():
    steps = 0.1 * np.random.default_rng(0).normal(size=(40, 60))
    panel = 1e5 * np.exp(steps.cumsum(axis=1))
    seen, now = examples([panel], ORIGIN, 4), np.full(40, 59)
    guess, rng = learners.trend(seen), np.random.default_rng(0)
    learner = learners.trees(seen, now, guess, seen.momentum, seen.state, seed=0)
    logs = np.log([learner.paths(row, 500, rng) / panel[row, -1] for row in range(40)])
    np.testing.assert_allclose(logs.std(axis=(0, 1)), 0.1 * np.sqrt([1, 2, 3, 4]), rtol=0.15)


def test_one_region_learns_from_its_own_years():
    counts = waves(1)
    (paths,) = learned_from(counts).paths(counts["R0"], ORIGIN, 4, 500, 0).values()
    np.testing.assert_allclose(np.median(paths, axis=0), truth(0), rtol=0.3)


@pytest.mark.parametrize(
    ("counts", "reason"),
    [(waves(1, weeks=50), "only one region"), (waves(weeks=20), "history is short")],
)
def test_too_little_to_learn_from_is_explained(counts, reason):
    learned = learned_from(counts)
    assert not learned.members
    assert reason in learned.why_not
