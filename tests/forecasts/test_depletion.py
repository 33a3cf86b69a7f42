import numpy as np
import pandas as pd
import pytest

import epijax as ej
from epijax.forecasts.depletion import Susceptible

pytestmark = pytest.mark.filterwarnings("ignore::epijax.EpijaxWarning")


def epidemic():
    """Cases in a town of 20,000, of which 60% are reported, to four weeks past about its peak."""
    chances, cases = ej.Lag.gamma(5, 2.5).probabilities[1:], [1.0] * 5
    for _ in range(100):
        pressure = np.convolve(cases, chances)[len(cases) - 1]
        cases.append(1.8 * (1 - sum(cases) / 20_000) * pressure)
    drawn = np.random.default_rng(0).poisson(0.6 * np.array(cases[: np.argmax(cases) + 21]))
    return pd.Series(drawn, pd.date_range(end="2024-12-28", periods=len(drawn)), name="new_cases")


def test_the_projection_ends_at_the_final_size_of_an_sir_epidemic():
    people = Susceptible(left=1e6, mean=20, shape=1)
    growth = people.running_out(np.log([100.0]), np.full((1, 2000), 0.025))
    share = 100 * np.exp(growth.cumsum()).sum() / 1e6
    assert 1 - share == pytest.approx(np.exp(-1.5 * share), rel=0.04)


@pytest.mark.slow
def test_a_small_town_runs_out_and_a_note_says_so():
    cases = epidemic()
    counts = ej.read(cases[:-28].rename_axis("date").reset_index(), population=20_000)
    table = ej.forecast(counts, ascertainment=0.6, quantiles=[0.5], samples=500)
    came = cases[-28:].to_numpy().reshape(4, 7).sum(axis=1)
    np.testing.assert_allclose(table.query("output_type == 'quantile'").value, came, rtol=0.35)
    totals = table.query("output_type == 'sample'").groupby("output_type_id").value.sum()
    assert totals.max() <= 12_000 - cases[:-28].sum() + 2
    assert "its forecast falls, as people run out" in table.attrs["notes"]
    assert "nearly all have been" in ej.forecast(counts, ascertainment=0.1).attrs["notes"]
    with pytest.raises(ej.InputError, match="how many the cases stand for"):
        ej.forecast(counts, fatality_rate=0.01)


@pytest.mark.parametrize("given", [{"ascertainment": 60}, {"ascertainment": 1, "fatality_rate": 1}])
def test_a_scale_is_one_share(given):
    with pytest.raises(ej.InputError, match="as one share above 0"):
        ej.forecast(epidemic(), **given)
