from dataclasses import replace

import matplotlib
import pytest

import epijax as ej
from epijax.results.flags import Flag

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
