"""Never regenerate a fixture, or its numbers."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epijax as ej
from tests.results.store.every_number import everything

FIXTURES = Path(__file__).parents[2] / "fixtures"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("folder", sorted(FIXTURES.glob("format-*")), ids=lambda path: path.name)
def test_every_number_is_what_the_release_that_stored_it_gave(folder, tmp_path):
    fit, wanted = ej.load(folder), np.load(folder / "numbers.npz")
    found = everything(fit)
    for name in wanted:
        scale = np.nanmax(np.abs(wanted[name]))
        # Those releases put the papers' factor on ArviZ's daily values, and on nothing else there.
        level = fit[name.split("/")[0]].level if "/posterior/daily_" in name else 1
        np.testing.assert_allclose(
            level * found[name], wanted[name], 1e-6, 1e-9 * scale, err_msg=name
        )
    assert fit.settings.record() == json.loads((folder / "run.json").read_text())["settings"]
    assert list(fit.model.signals) == list(fit[fit.fitted[0]].model.signals)

    fit.save(tmp_path)
    again = ej.load(tmp_path)
    pd.testing.assert_frame_equal(again.summary(), fit.summary())
    for name, values in everything(again).items():
        np.testing.assert_array_equal(values, found[name], err_msg=name)
