import numpy as np
import pytest

from epijax.papers.scenarios.replication import own_counterfactuals
from epijax.papers.study import published


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "name", "people", "days", "error"),
    [
        ("Table 2", "United Kingdom", 67_886_004, 67, 0.005),
        ("Table 1", "New York", 19_453_561, 63, 0.02),
    ],
)
def test_its_path_of_rt_gives_the_papers_counterfactuals(table, name, people, days, error):
    paper = [published("scenarios")[table, name, f"delay 7 and {x}"] for x in (1.3, 2)]
    np.testing.assert_allclose(own_counterfactuals(name, people, days), paper, rtol=error)
