from dataclasses import replace

import matplotlib
import pandas as pd
import pytest

import epijax as ej
from epijax.forecasts.quantile_table import COLUMNS
from epijax.results.flags import Flag
from tests.report.situation.test_maps import square

matplotlib.use("agg")


@pytest.fixture(scope="session")
def regroup(demo_fit):
    """Make a fit from {new name: RegionFit}, with no refitting."""

    def build(regions):
        named = {n: replace(r, counts=replace(r.counts, name=n)) for n, r in regions.items()}
        return replace(demo_fit, _regions=named, simulated=False, source="<b>deaths</b>.csv")

    return build


@pytest.fixture(scope="session")
def awkward_fit(demo_fit, regroup):
    """Names that could pass for code, no population, no convergence and no fit."""
    region = demo_fit["Simulated Corvale"]
    return regroup(
        {
            "=1+1": region,
            "<script>document.title='x'</script>": demo_fit["Simulated Brindle"],
            'Île "A", $x^$\n../b': replace(region, status="unconverged"),
            "Nobody counted": replace(region, counts=replace(region.counts, population=None)),
            "NA": ej.RegionFit(
                region.counts, "too_few_deaths", (Flag("", "Only a few <deaths>."),)
            ),
        }
    )


@pytest.fixture(scope="session")
def demo_folder(demo_fit, tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    ej.write_outputs(demo_fit, folder)
    return folder


@pytest.fixture(scope="session")
def awkward_folder(awkward_fit, tmp_path_factory):
    folder = tmp_path_factory.mktemp("awkward")
    ej.write_outputs(awkward_fit, folder)
    return folder


@pytest.fixture(scope="session")
def lagged_folder(lagged_fit, tmp_path_factory):
    folder = tmp_path_factory.mktemp("lagged")
    ej.write_outputs(lagged_fit, folder)
    return folder


@pytest.fixture(scope="session")
def weekly_folder(demo_fit, regroup, tmp_path_factory):
    """Two coded regions and their total, with a forecast, a map, and last week's run."""
    before, folder = (tmp_path_factory.mktemp(name) for name in ("before", "weekly"))
    falling, rising = demo_fit["Simulated Aldmoor"], demo_fit["Simulated Brindle"]

    def a_week_ago(counts):
        then = counts.between(None, counts.last[-8])
        then = replace(then, deaths=then.count - (then.last == then.last[-1]))
        return ej.RegionFit(then, "failed", ())

    then = regroup({"06": a_week_ago(rising.counts), "36": a_week_ago(falling.counts)})
    then = regroup({**then, "Gone": then["36"]})
    then = replace(then, settings=replace(then.settings, holidays="GB"))
    then.save(before)
    rows = [
        ("2020-07-18", "wk inc death", 1, "2020-07-25", name, "quantile", level, value)
        for name, values in (("06", (1, 2, 3)), ("36", (0, 50, 5000)))
        for level, value in zip((0.05, 0.5, 0.95), values, strict=True)
    ]
    ej.write_outputs(then, before, forecast=pd.DataFrame(rows, columns=COLUMNS))
    summary = pd.read_csv(before / "summary.csv", dtype=str).assign(trend="growing", rt=1.2)
    summary.to_csv(before / "summary.csv", index=False)
    features = [square(0, 0, fips=6, name="Brindle <b>"), square(1, 0, fips=36, name="Aldmoor")]
    now = replace(regroup({"06": rising, "36": falling, "Land": rising}), _totals=["Land"])
    shapes = {"type": "FeatureCollection", "features": [*features, square(2, 0)]}
    ej.write_outputs(now, folder, weeks=4, previous=before, map=shapes)
    return folder
