"""A gathering is told from a backlog by the cases that follow it."""

import numpy as np
import pytest

from epijax.fitting.given_lags import as_interval
from epijax.observations.events import Event, events_in
from epijax.observations.spans import Span
from tests.synthetic import renewal

CHANCES = as_interval("gamma:mean=5,sd=2.5").probabilities


def found(cases):
    return events_in([Span(day, day, x) for day, x in enumerate(cases)], lambda _: CHANCES, {})


@pytest.mark.parametrize("rt", [0.8, 1.0, 1.3])
def test_a_chain_is_what_the_renewal_equation_adds(rt):
    days, steady = np.arange(160), np.full(160, rt)
    usual = renewal(steady, CHANCES)
    raised = renewal(steady, CHANCES, extra=4 * usual * (days == 120))
    event = Event(120, [4.0], np.log(usual[119] / usual[118]), 1.0)
    assert event.chain(CHANCES, days) == pytest.approx(raised / usual - 1, abs=1e-4)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("sizes", [[1200], [500, 700, 400]])
def test_a_gathering_is_found_and_a_backlog_is_not(seed, sizes):
    extra, rng = np.zeros(70), np.random.default_rng(seed)
    extra[55 : 55 + len(sizes)] = sizes
    (event,) = found(renewal(np.ones(70), CHANCES, extra=extra, rng=rng) + extra)
    assert (event.day, len(event.ratios)) == (55, len(sizes))
    assert not found(renewal(np.ones(70), CHANCES, rng=rng) + extra)


@pytest.mark.parametrize(
    "mean",
    [
        np.where(np.arange(70) < 50, 100, 400),
        100 * np.exp(0.3 * np.maximum(np.arange(70) - 55, 0)),
        np.resize([400, 100, 100, 100, 100, 30, 20], 70) * np.exp(0.04 * np.arange(70)),
    ],
    ids=["a lasting jump", "a surge", "mondays"],
)
def test_other_rises_are_no_events(mean):
    assert not found(np.random.default_rng(0).poisson(mean))
